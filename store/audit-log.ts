import { and, desc, eq, lt, lte, or, sql } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import { auditLog } from "./schema/workspace.js";

export type AuditRow = typeof auditLog.$inferSelect;
export type AuditEntry = Omit<AuditRow, "id" | "createTime">;

interface AuditFilter {
  /** Empty narrows nothing. */
  readonly caller: string;
  readonly resource: string;
  readonly before: number;
  readonly limit: number;
}

/** Returned by a statement, this lets its own transaction commit without waiting for the disk. */
const SKIP_FLUSH = sql`set_config('synchronous_commit', 'off', true)`;

const DELETED_AT_ONCE = 500;

/**
 * Returns the entry's id. It does not wait for the disk, and need not: the write that it announces
 * comes later in the same write-ahead log, so that write cannot survive a crash without it.
 */
export async function insertEntry(db: Db, entry: AuditEntry): Promise<number> {
  const [row] = await db
    .insert(auditLog)
    .values(entry)
    .returning({ id: auditLog.id, flush: SKIP_FLUSH });
  if (!row) throw new Error("an audit entry was not inserted");

  return row.id;
}

/** Visible at once. A crash of the database may leave the code empty, like one of the replica. */
export async function completeEntry(db: Db, id: number, entry: AuditEntry): Promise<void> {
  const { code, message, resource } = entry;

  await db
    .update(auditLog)
    .set({ code, message, resource })
    .where(eq(auditLog.id, id))
    .returning({ flush: SKIP_FLUSH });
}

/** Deletes all but the newest `kept` entries of calls with no valid token. */
export async function pruneStrangers(db: Db, kept: number): Promise<void> {
  const hasNoCaller = eq(auditLog.caller, "");
  const newestDropped = db
    .select({ id: auditLog.id })
    .from(auditLog)
    .where(hasNoCaller)
    .orderBy(desc(auditLog.id))
    .offset(kept)
    .limit(1);

  await db.delete(auditLog).where(and(hasNoCaller, lte(auditLog.id, newestDropped)));
}

/** Newest first. */
export function listEntries(db: Db, filter: AuditFilter): Promise<AuditRow[]> {
  const { caller, resource, before, limit } = filter;
  const isUnder = sql`starts_with(${auditLog.resource}, ${`${resource}/`})`;

  return db
    .select()
    .from(auditLog)
    .where(
      and(
        lt(auditLog.id, before),
        caller ? eq(auditLog.caller, caller) : undefined,
        resource ? or(eq(auditLog.resource, resource), isUnder) : undefined,
      ),
    )
    .orderBy(desc(auditLog.id))
    .limit(limit);
}

/** Yields after each batch. Replicas may do this together: each takes rows that no other has. */
export async function* deleteOldAuditEntries(db: Db, days: number): AsyncGenerator<void> {
  const batch = db
    .select({ id: auditLog.id })
    .from(auditLog)
    .where(lt(auditLog.createTime, sql`now() - make_interval(days => ${days}::int)`))
    .orderBy(auditLog.createTime)
    .limit(DELETED_AT_ONCE)
    .for("update", { skipLocked: true });

  for (;;) {
    // `any(array(…))` reads the batch once and then uses the index, which `in` may not.
    const { count } = await db.delete(auditLog).where(sql`${auditLog.id} = any(array${batch})`);
    if (count < DELETED_AT_ONCE) return;

    yield;
  }
}

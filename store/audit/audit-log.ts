import { and, desc, eq, lt, or, sql } from "drizzle-orm";
import type { Db } from "../db.js";
import { auditLog } from "../schema/access.js";

export type AuditRow = typeof auditLog.$inferSelect;
export type AuditEntry = Omit<AuditRow, "id" | "createTime">;

interface AuditFilter {
  /** Empty narrows nothing. */
  readonly caller: string;
  readonly resource: string;
  readonly before: number;
  readonly limit: number;
}

/**
 * Returns the entry's id. It does not wait for the disk, and need not: the write that it announces
 * comes later in the same write-ahead log, so that write cannot survive a crash without it.
 */
export async function insertEntry(db: Db, entry: AuditEntry): Promise<string> {
  const [row] = await db.$client<[{ id: string }]>`
    insert into audit_log
      (caller, caller_title, method, resource, code, message, request, request_id, peer)
    values (${entry.caller}, ${entry.callerTitle}, ${entry.method}, ${entry.resource},
      ${entry.code}, ${entry.message}, ${entry.request}, ${entry.requestId}, ${entry.peer})
    returning id::text, set_config('synchronous_commit', 'off', true)`;

  return row.id;
}

/** Visible at once. A crash of the database may leave the code empty, like one of the replica. */
export async function completeEntry(db: Db, id: string, entry: AuditEntry): Promise<void> {
  await db.$client`
    update audit_log
    set code = ${entry.code}, message = ${entry.message}, resource = ${entry.resource}
    where id = ${id}::bigint
    returning set_config('synchronous_commit', 'off', true)`;
}

/** Deletes all but the newest `kept` entries of calls with no valid token. */
export async function pruneStrangers(db: Db, kept: number): Promise<void> {
  await db.$client`
    delete from audit_log
    where caller = '' and id <= (
      select id from audit_log where caller = '' order by id desc offset ${kept}::int limit 1)`;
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

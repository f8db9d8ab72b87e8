import { eq, max, sql } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import { RecordError } from "./errors.js";
import { databaseName, rolloutName } from "./resource-names.js";
import { database, instance } from "./schema/instance.js";
import { plan, stage } from "./schema/rollout.js";
import { environment } from "./schema/workspace.js";

const POSITION_STEP = 100;
/** The contract's limit on `order`. */
export const MAX_POSITION = 1_000_000;

export type EnvironmentRow = typeof environment.$inferSelect;

/** In the order that rollouts pass through them. */
export function listEnvironments(
  db: Db,
  [position, id]: readonly [number, string],
  limit: number,
): Promise<EnvironmentRow[]> {
  return db
    .select()
    .from(environment)
    .where(sql`(${environment.position}, ${environment.id}) > (${position}::bigint, ${id})`)
    .orderBy(environment.position, environment.id)
    .limit(limit);
}

/** Position 0 puts it last. */
export async function createEnvironment(db: Db, values: EnvironmentRow): Promise<EnvironmentRow> {
  const position = values.position || (await positionAfterAll(db, values.id));
  const [row] = await db
    .insert(environment)
    .values({ ...values, position })
    .onConflictDoNothing()
    .returning();
  if (row) return row;

  throw new RecordError("exists", `environments/${values.id}`);
}

/** Values that are undefined stay as they are. */
export async function updateEnvironment(
  db: Db,
  id: string,
  changes: Partial<Omit<EnvironmentRow, "id">>,
): Promise<EnvironmentRow> {
  const [row] = await db.update(environment).set(changes).where(eq(environment.id, id)).returning();
  if (row) return row;

  throw new RecordError("not-found", `environments/${id}`);
}

export async function requiresApproval(db: Db, id: string): Promise<boolean> {
  const [row] = await db.select().from(environment).where(eq(environment.id, id));
  return row?.requiresApproval ?? false;
}

/** Checks that an environment exists. The default lock keeps it from being deleted meanwhile. */
export async function holdEnvironment(
  transaction: Pick<Db, "select">,
  id: string,
  lock: "key share" | "update" = "key share",
): Promise<void> {
  const rows = await transaction.select().from(environment).where(eq(environment.id, id)).for(lock);
  if (rows.length === 0) throw new RecordError("not-found", `environments/${id}`);
}

async function positionAfterAll(db: Db, id: string): Promise<number> {
  const [row] = await db.select({ last: max(environment.position) }).from(environment);
  const last = row?.last ?? 0;
  if (last < MAX_POSITION) return Math.min(last + POSITION_STEP, MAX_POSITION);

  throw new RecordError("no-room", `environments/${id}`);
}

export function deleteEnvironment(db: Db, id: string): Promise<void> {
  return db.transaction(async (transaction) => {
    await holdEnvironment(transaction, id, "update");

    const user = await findUser(transaction, id);
    if (user) throw new RecordError("in-use", `environments/${id}`, user);

    await transaction.delete(environment).where(eq(environment.id, id));
  });
}

/** A rollout comes first, because moving instances and databases would not help then. */
async function findUser(db: Pick<Db, "select">, id: string): Promise<RecordError["user"]> {
  const [staged] = await db
    .select({ projectId: plan.projectId, planId: plan.id })
    .from(stage)
    .innerJoin(plan, eq(plan.id, stage.planId))
    .where(eq(stage.environmentId, id))
    .limit(1);
  if (staged) return { resource: rolloutName(staged.projectId, staged.planId) };

  const [server] = await db.select().from(instance).where(eq(instance.environmentId, id)).limit(1);
  if (server) return { resource: `instances/${server.id}`, isDeleted: server.deleteTime !== null };

  const [moved] = await db.select().from(database).where(eq(database.environmentId, id)).limit(1);
  return moved && { resource: databaseName(moved.instanceId, moved.name) };
}

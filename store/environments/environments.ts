import { Code, ConnectError } from "@connectrpc/connect";
import { eq, max, sql } from "drizzle-orm";
import type { Db } from "../db.js";
import { environment } from "../schema/workspace.js";

const POSITION_STEP = 100;
/** The contract's limit on `order`. */
const MAX_POSITION = 1_000_000;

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
  const position = values.position || (await positionAfterAll(db));
  const [row] = await db
    .insert(environment)
    .values({ ...values, position })
    .onConflictDoNothing()
    .returning();
  if (row) return row;

  throw new ConnectError(
    `environment_id: environments/${values.id} already exists; choose another id, or call UpdateEnvironment`,
    Code.AlreadyExists,
  );
}

/** Values that are undefined stay as they are. */
export async function updateEnvironment(
  db: Db,
  id: string,
  changes: Partial<Omit<EnvironmentRow, "id">>,
): Promise<EnvironmentRow> {
  const [row] = await db.update(environment).set(changes).where(eq(environment.id, id)).returning();
  if (row) return row;

  throw environmentNotFound("environment.name", id);
}

export async function requiresApproval(db: Db, id: string): Promise<boolean> {
  const [row] = await db.select().from(environment).where(eq(environment.id, id));
  return row?.requiresApproval ?? false;
}

/** Checks that an environment exists. The default lock keeps it from being deleted meanwhile. */
export async function holdEnvironment(
  transaction: Pick<Db, "select">,
  field: string,
  id: string,
  lock: "key share" | "update" = "key share",
): Promise<void> {
  const rows = await transaction.select().from(environment).where(eq(environment.id, id)).for(lock);
  if (rows.length === 0) throw environmentNotFound(field, id);
}

async function positionAfterAll(db: Db): Promise<number> {
  const [row] = await db.select({ last: max(environment.position) }).from(environment);
  const last = row?.last ?? 0;
  if (last < MAX_POSITION) return Math.min(last + POSITION_STEP, MAX_POSITION);

  throw new ConnectError(
    `environment.order: none comes after ${MAX_POSITION}; give an order, or lower the last environment's`,
    Code.FailedPrecondition,
  );
}

function environmentNotFound(field: string, id: string): ConnectError {
  return new ConnectError(
    `${field}: environments/${id} does not exist; create it, or name one that ListEnvironments shows`,
    Code.NotFound,
  );
}

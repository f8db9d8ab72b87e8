// A replica owns its runs for as long as its lease is alive. Every time here is the database's, so
// the replicas' own clocks need not agree.
import { eq, lt, or, sql } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import { replica } from "../schema/task-run.js";

export async function renewLease(
  db: Db,
  id: string,
  seconds: number,
  knownFeatures: string[] = [],
): Promise<void> {
  const expireTime = sql`clock_timestamp() + make_interval(secs => ${seconds})`;

  await db
    .insert(replica)
    .values({ id, expireTime, knownFeatures })
    .onConflictDoUpdate({ target: replica.id, set: { expireTime } });
}

/** Also forgets replicas that died long ago. A replica without a row has no lease. */
export async function endLease(db: Db, id: string): Promise<void> {
  const diedLongAgo = lt(replica.expireTime, sql`now() - interval '1 hour'`);

  await db.delete(replica).where(or(eq(replica.id, id), diedLongAgo));
}

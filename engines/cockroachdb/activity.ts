import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import pg from "pg";
import {
  type TaskRunSession,
  TaskRunSession_SessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { activityAround } from "../kits/activity.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import { ignoreRefusal } from "../kits/query-error.js";

const QUERY_LENGTH = 1_000;

/** A session's hold on a key that several want, or its wait for it. */
export type ContendedLock = Record<"session_id" | "lock_key" | "granted" | "started_ms", string>;

/** Empty if the account may not ask: it takes VIEWACTIVITY, and `crdb_internal` may be closed. */
export async function readContendedLocks(
  sender: Sender,
  database: string,
): Promise<ContendedLock[]> {
  const sql = `SELECT t.session_id, l.lock_key, l.granted, extract(epoch FROM t.start) * 1000 AS started_ms
       FROM crdb_internal.cluster_locks l JOIN crdb_internal.cluster_transactions t ON t.id = l.txn_id
       WHERE l.database_name = ${pg.escapeLiteral(database)} AND l.contended`;

  return (await query<ContendedLock>(sender, sql).catch(ignoreRefusal)) ?? [];
}

/** A session on any node, and who blocks whom around it. */
export async function readActivity(
  sender: Sender,
  sessionId: string,
  locks: readonly ContendedLock[],
): Promise<TaskRunSession> {
  const ids = new Set([sessionId, ...locks.map((lock) => lock.session_id)]);
  const rows = await query(
    sender,
    `SELECT session_id, user_name, application_name, active_queries, last_active_query
     FROM [SHOW CLUSTER SESSIONS]
     WHERE status <> 'CLOSED' AND session_id IN (${[...ids].map(pg.escapeLiteral).join(", ")})`,
  );

  const sessions = rows.map((row) => {
    const own = locks.filter((lock) => lock.session_id === row.session_id);
    const blockedBy = holdersOf(own, locks);
    const idle = own.length > 0 ? "idle in transaction" : "idle";

    return create(TaskRunSession_SessionSchema, {
      id: row.session_id ?? "",
      username: row.user_name ?? "",
      application: row.application_name ?? "",
      state: row.active_queries ? "active" : idle,
      waitEvent: blockedBy.length > 0 ? "Lock: row" : "",
      query: (row.active_queries || row.last_active_query || "").slice(0, QUERY_LENGTH),
      transactionStartTime: own[0] && timestampFromMs(Math.round(Number(own[0].started_ms))),
      blockedBy,
    });
  });

  return activityAround(
    sessions.find(({ id }) => id === sessionId),
    sessions,
  );
}

/** The other sessions that hold the keys for which `own` waits. */
function holdersOf(own: readonly ContendedLock[], locks: readonly ContendedLock[]): string[] {
  const wanted = own.filter(({ granted }) => granted !== "t").map((lock) => lock.lock_key);
  const holds = locks.filter(
    (lock) => lock.granted === "t" && wanted.includes(lock.lock_key) && !own.includes(lock),
  );

  return [...new Set(holds.map((lock) => lock.session_id))];
}

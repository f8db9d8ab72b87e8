import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type TaskRunSession,
  TaskRunSession_SessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { activityAround } from "../kits/activity.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";

const QUERY_LENGTH = 1_000;

/**
 * Asking who blocks a session stalls the lock manager, so it is asked only of those that may wait.
 * A statement in another database may be another project's, and is left out.
 */
const SESSIONS = `
  SELECT pid, usename, application_name, state,
    CASE WHEN datname = pg_catalog.current_database() THEN left(query, ${QUERY_LENGTH}) END AS query,
    wait_event_type || ': ' || wait_event AS wait_event,
    (extract(epoch FROM xact_start) * 1000)::int8 AS transaction_start,
    CASE WHEN pid IN (SELECT pid FROM pg_catalog.pg_locks WHERE NOT granted)
      THEN array_to_string(pg_catalog.pg_blocking_pids(pid), ',') END AS blocked_by`;

/** The newest of the sessions whose process ids `pids` selects, and who blocks whom around it. */
export async function readActivity(sender: Sender, pids: string): Promise<TaskRunSession> {
  const rows = await query(
    sender,
    `${SESSIONS}, pid IN (${pids}) AS wanted
     FROM pg_catalog.pg_stat_activity ORDER BY backend_start DESC`,
  );
  const sessions = rows.map((row) =>
    create(TaskRunSession_SessionSchema, {
      id: row.pid ?? "",
      username: row.usename ?? "",
      application: row.application_name ?? "",
      state: row.state ?? "",
      waitEvent: row.wait_event ?? "",
      query: row.query ?? "",
      transactionStartTime: row.transaction_start
        ? timestampFromMs(Number(row.transaction_start))
        : undefined,
      blockedBy: row.blocked_by ? [...new Set(row.blocked_by.split(","))] : [],
    }),
  );

  return activityAround(sessions[rows.findIndex((row) => row.wanted === "t")], sessions);
}

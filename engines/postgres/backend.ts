import pg from "pg";
import { type Target, TargetError } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { COCKROACH_REFUSAL, cockroachVersion } from "./cockroach.js";
import { connect } from "./connect.js";
import { type Connection, query } from "./connection.js";
import type { HistorySnapshot } from "./history-table.js";
import { POOLER_REFUSAL, sharesSession } from "./pooler.js";

/** The settings that a new session of this role in this database would start with. */
export const STARTING_SETTINGS = `(
  SELECT coalesce(pg_catalog.array_agg(setconfig::text ORDER BY setdatabase, setrole)::text, '')
  FROM pg_catalog.pg_db_role_setting
  WHERE setrole IN (0, pg_catalog.quote_ident(session_user)::regrole)
    AND setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())))`;

const START_TIME = "extract(epoch FROM backend_start)::text";

/** A connection that is known to have a server process to itself. It may serve several files. */
export interface Backend {
  readonly connection: Connection;
  /** Selects the process id for as long as it is this session's, and not a later one's. */
  readonly pidQuery: string;
  readonly startingSettings: string;
  readonly sessionUser: string | undefined;
  /** Where the history was last found. */
  historyTable?: string;
  history?: HistorySnapshot;
  reset(): Promise<boolean>;
  close(): Promise<void>;
}

export async function openBackend(target: Target, settings: ConnectSettings): Promise<Backend> {
  const connection = await connect(target, settings);

  try {
    return await connection.within(settings.connectMs, () =>
      identify(connection, target, settings),
    );
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function identify(
  connection: Connection,
  target: Target,
  settings: ConnectSettings,
): Promise<Backend> {
  if (cockroachVersion(connection)) throw new TargetError(COCKROACH_REFUSAL);

  const [row] = await query(
    connection,
    `SELECT pg_catalog.pg_backend_pid() AS pid, ${STARTING_SETTINGS} AS settings,
       (SELECT ${START_TIME} FROM pg_catalog.pg_stat_get_activity(pg_catalog.pg_backend_pid())) AS start`,
  );
  const pid = Number(row?.pid);
  if (await sharesSession(connection, pid, target, settings)) throw new TargetError(POOLER_REFUSAL);

  // The start is hidden from a session whose default role is not the one that logged in.
  const sameStart = row?.start ? `${START_TIME} = ${pg.escapeLiteral(row.start)}` : "true";

  return {
    connection,
    pidQuery: `SELECT pid FROM pg_catalog.pg_stat_activity
      WHERE pid = ${pid} AND usename = session_user AND ${sameStart}`,
    startingSettings: row?.settings ?? "",
    sessionUser: connection.parameters.get("session_authorization"),
    reset: () => connection.reset(),
    close: () => connection.close(),
  };
}

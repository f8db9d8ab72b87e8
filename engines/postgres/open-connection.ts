import pg from "pg";
import { type Target, TargetError, within } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { setUpInTime } from "../kits/open-connection.js";
import { type Connection, query } from "../kits/postgres-protocol/connection.js";
import { cockroachVersion } from "../kits/postgres-protocol/databases.js";
import { connect } from "../kits/postgres-protocol/open-connection.js";
import { QueryError } from "../kits/query-error.js";
import type { HistorySnapshot } from "./history.js";

/** The settings that a new session of this role in this database would start with. */
export const STARTING_SETTINGS = `(
  SELECT coalesce(pg_catalog.array_agg(setconfig::text ORDER BY setdatabase, setrole)::text, '')
  FROM pg_catalog.pg_db_role_setting
  WHERE setrole IN (0, pg_catalog.quote_ident(session_user)::regrole)
    AND setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())))`;

const START_TIME = "extract(epoch FROM backend_start)::text";

export const COCKROACH_REFUSAL =
  "this server is CockroachDB, which lacks the locks that make a change run once on PostgreSQL. Add the instance again, with the engine COCKROACHDB";

const ROUNDS = 5;
const SECOND_CLIENT_MS = 2_000;

export const POOLER_REFUSAL =
  "this address is a connection pooler in transaction or statement mode, such as PgBouncer, which cannot keep the lock that makes a change run once. Connect to PostgreSQL directly, or through a pool in session mode";

/** A backend is a connection that is known to have a server process to itself. It may serve several files. */
export interface Backend {
  readonly connection: Connection;
  /** Selects the process id for as long as it is this session's, and not a later one's. */
  readonly pidQuery: string;
  readonly startingSettings: string;
  readonly sessionUser: string | undefined;
  /** Where the history was last found. */
  historyTable?: string;
  history?: HistorySnapshot;
}

export async function openBackend(target: Target, settings: ConnectSettings): Promise<Backend> {
  const connection = await connect(target, settings);

  return setUpInTime(connection, settings, () => identify(connection, target, settings));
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
  };
}

/**
 * Whether the server's session `pid` is lent out between this connection's transactions. A pooler
 * shows by the process id that it makes up, and its mode by what a second client is given.
 */
export async function sharesSession(
  connection: Connection,
  pid: number,
  target: Target,
  settings: ConnectSettings,
): Promise<boolean> {
  if (pid === connection.announcedPid) return false;

  const brief = { ...settings, connectMs: SECOND_CLIENT_MS };
  const other = await connect(target, brief).catch(() => undefined);

  try {
    for (let round = 0; round < ROUNDS; round++) {
      // A full pool in session mode keeps a second client waiting.
      const lent =
        other &&
        (await within(other, SECOND_CLIENT_MS, () => backendPid(other, "COMMIT; BEGIN;")).catch(
          () => undefined,
        ));

      if (lent === pid || (await backendPid(connection)) !== pid) return true;
    }

    await query(connection, "BEGIN");
    await query(connection, "COMMIT");
    return false;
  } catch (error) {
    if (error instanceof QueryError || /statement pooling/.test(String(error))) return true;
    throw error;
  } finally {
    await other?.close();
  }
}

export async function backendPid(connection: Connection, before = ""): Promise<number> {
  const [row] = await query(connection, `${before} SELECT pg_catalog.pg_backend_pid() AS pid`);

  return Number(row?.pid);
}

import type { Target } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { connect } from "./connect.js";
import { type Connection, query } from "./connection.js";
import { QueryError } from "./describe-error.js";

const ROUNDS = 5;
const SECOND_CLIENT_MS = 2_000;

export const POOLER_REFUSAL =
  "this address is a connection pooler in transaction or statement mode, such as PgBouncer, which cannot keep the lock that makes a change run once. Connect to PostgreSQL directly, or through a pool in session mode";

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
      const lent = await other
        ?.within(SECOND_CLIENT_MS, () => backendPid(other, "COMMIT; BEGIN;"))
        // A full pool in session mode keeps a second client waiting.
        .catch(() => undefined);

      if (lent === pid || (await backendPid(connection, "")) !== pid) return true;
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

import { sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { adoptKey } from "./adopt-key.js";
import { addressOf, type Connection, connect } from "./connect.js";
import { installRoutines } from "./install-routines.js";
import { migrate } from "./migrate.js";
import { workspace } from "./schema/workspace.js";
import type { Sealer } from "./sealing.js";
import { createSockets } from "./sockets.js";
import { explainFailure, StoreError } from "./store-error.js";
import { errorCode } from "./unavailable.js";

/** "rollprep" in ASCII. Every release must take the same lock. */
export const PREPARE_LOCK = "8245928655737480560";

/** A migration may take as long as it needs, but may not stand idle. */
const LIMITS = { connections: 1, queryTimeoutSeconds: 0, idleTransactionSeconds: 10 };

const DEADLOCK = "40P01";
const ATTEMPTS = 5;
const CLOSE_TIMEOUT_SECONDS = 1;

/**
 * Migrates, checks the secret key and installs the routines, and returns the workspace's id.
 * It is one transaction, so a refused start changes nothing, and the database ends the turn of a
 * replica that froze.
 */
export async function prepare(connection: Connection, sealer: Sealer): Promise<string> {
  const sockets = createSockets();
  const db = connect(connection, LIMITS, sockets);

  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return await db.transaction((transaction) => prepareInTurn(transaction, sealer));
      } catch (error) {
        // An upgrade locks tables that running replicas lock in another order.
        if (errorCode(error) !== DEADLOCK || attempt === ATTEMPTS) throw error;
      }
    }
  } catch (error) {
    throw explainFailure(error, addressOf(db));
  } finally {
    await db.$client.end({ timeout: CLOSE_TIMEOUT_SECONDS });
    sockets.cutAll();
  }
}

async function prepareInTurn(transaction: PostgresJsDatabase, sealer: Sealer): Promise<string> {
  await transaction.execute(sql`select pg_advisory_xact_lock(${PREPARE_LOCK}::bigint)`);
  await migrate(transaction);

  const [row] = await transaction.select().from(workspace);
  if (!row) throw new StoreError("The metadata database has lost its workspace row. Restore it.");

  await adoptKey(transaction, sealer, row);
  await installRoutines(transaction, row.routinesSha256);
  return row.id;
}

import { sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { type Connection, connect } from "./connect.js";
import { installRoutines } from "./install-routines.js";
import { migrate } from "./migrate.js";
import { workspace } from "./schema/workspace.js";
import type { Sealer } from "./sealing.js";
import { StoreError } from "./store-error.js";
import { errorCode } from "./unavailable.js";

/** "rollprep" in ASCII. Every release must take the same lock. */
export const PREPARE_LOCK = "8245928655737480560";

const IDLE_TRANSACTION_SECONDS = 10;
const KEY_CHECK = "workspace.key_check";
const DEADLOCK = "40P01";
const ATTEMPTS = 5;

/**
 * Migrates, checks the secret key and installs the routines, and returns the workspace's id.
 * It is one transaction, so a refused start changes nothing, and the database ends the turn of a
 * replica that froze.
 */
export async function prepare(connection: Connection, sealer: Sealer): Promise<string> {
  const db = connect(connection, {
    connections: 1,
    queryTimeoutSeconds: 0,
    idleTransactionSeconds: IDLE_TRANSACTION_SECONDS,
  });

  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return await db.transaction((transaction) => prepareInTurn(transaction, sealer));
      } catch (error) {
        // An upgrade locks tables that running replicas lock in another order.
        if (errorCode(error) !== DEADLOCK || attempt === ATTEMPTS) throw error;
      }
    }
  } finally {
    await db.$client.end({ timeout: 0 });
  }
}

async function prepareInTurn(transaction: PostgresJsDatabase, sealer: Sealer): Promise<string> {
  await transaction.execute(sql`select pg_advisory_xact_lock(${PREPARE_LOCK}::bigint)`);
  await migrate(transaction);

  const [row] = await transaction.select().from(workspace);
  if (!row) throw new StoreError("The metadata database has lost its workspace row. Restore it.");

  if (row.keyCheck) {
    checkKey(row.keyCheck, sealer);
  } else {
    const keyCheck = sealer.seal(Buffer.from(row.id), KEY_CHECK);
    await transaction.update(workspace).set({ keyCheck });
  }

  await installRoutines(transaction, row.routinesSha256);
  return row.id;
}

function checkKey(keyCheck: Buffer, sealer: Sealer): void {
  try {
    sealer.open(keyCheck, KEY_CHECK);
  } catch {
    throw new StoreError(
      "The secret key is not the one that sealed the passwords in this metadata database. " +
        "Set ROLLWRIGHT_SECRET_KEY to the key it was first started with.",
    );
  }
}

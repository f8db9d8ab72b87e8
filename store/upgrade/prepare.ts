import { and, eq, sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { addressOf, type Connection, connect } from "../connection/connect.js";
import { createSockets } from "../connection/silence.js";
import { errorCode, explainFailure, StoreError } from "../errors.js";
import { fromDataSourceRow, toDataSourceRow } from "../instances/data-sources.js";
import { dataSource } from "../schema/instance.js";
import { workspace } from "../schema/workspace.js";
import { SealError, type Sealer } from "../sealing.js";
import { installRoutines, migrate } from "./migrate.js";

/** "rollprep" in ASCII. Every release must take the same lock. */
export const PREPARE_LOCK = "8245928655737480560";

/** A migration may take as long as it needs, but may not stand idle. */
const LIMITS = { connections: 1, queryTimeoutSeconds: 0, idleTransactionSeconds: 10 };

const DEADLOCK = "40P01";
const ATTEMPTS = 5;
const CLOSE_TIMEOUT_SECONDS = 1;

const KEY_CHECK = "workspace.key_check";

const WRONG_KEY =
  "The secret key is not the one that sealed the passwords in this metadata database. " +
  "Set ROLLWRIGHT_SECRET_KEY to that key or, to change keys, give it as " +
  "ROLLWRIGHT_PREVIOUS_SECRET_KEY.";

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
        return await db.transaction((transaction) => prepareUnderLock(transaction, sealer));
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

async function prepareUnderLock(transaction: PostgresJsDatabase, sealer: Sealer): Promise<string> {
  await transaction.execute(sql`select pg_advisory_xact_lock(${PREPARE_LOCK}::bigint)`);
  await migrate(transaction);

  const [row] = await transaction.select().from(workspace);
  if (!row) throw new StoreError("The metadata database has lost its workspace row. Restore it.");

  await adoptKey(transaction, sealer, row);
  await installRoutines(transaction, row.routinesSha256);
  return row.id;
}

/** Refuses keys that do not open the store, and seals again whatever a previous key sealed. */
async function adoptKey(
  transaction: PostgresJsDatabase,
  sealer: Sealer,
  { id, keyCheck }: typeof workspace.$inferSelect,
): Promise<void> {
  try {
    if (keyCheck) sealer.open(keyCheck, KEY_CHECK);
    if (!keyCheck?.subarray(0, sealer.header.length).equals(sealer.header)) {
      await transaction
        .update(workspace)
        .set({ keyCheck: sealer.seal(Buffer.from(id), KEY_CHECK) });
    }

    await resealDataSources(transaction, sealer);
  } catch (error) {
    throw error instanceof SealError ? new StoreError(WRONG_KEY, { cause: error }) : error;
  }
}

/** Looks at every start, since a replica on the old key may have written after the first. */
async function resealDataSources(transaction: PostgresJsDatabase, sealer: Sealer): Promise<void> {
  const { header } = sealer;
  const stale = await transaction
    .select()
    .from(dataSource)
    .where(sql`substring(${dataSource.secrets} for ${header.length}::int) <> ${header}`)
    .for("update");

  for (const row of stale) {
    const { secrets } = toDataSourceRow(sealer, row.instanceId, fromDataSourceRow(row, sealer));
    await transaction
      .update(dataSource)
      .set({ secrets })
      .where(and(eq(dataSource.instanceId, row.instanceId), eq(dataSource.id, row.id)));
  }
}

import { and, eq, sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { fromDataSourceRow, toDataSourceRow } from "./instances/data-source-row.js";
import { dataSource } from "./schema/instance.js";
import { workspace } from "./schema/workspace.js";
import { SealError, type Sealer } from "./sealing.js";
import { StoreError } from "./store-error.js";

const KEY_CHECK = "workspace.key_check";

const WRONG_KEY =
  "The secret key is not the one that sealed the passwords in this metadata database. " +
  "Set ROLLWRIGHT_SECRET_KEY to that key or, to change keys, give it as " +
  "ROLLWRIGHT_PREVIOUS_SECRET_KEY.";

/** Refuses keys that do not open the store, and seals again whatever a previous key sealed. */
export async function adoptKey(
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
    throw error instanceof SealError ? new StoreError(WRONG_KEY) : error;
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

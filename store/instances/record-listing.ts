import { equals } from "@bufbuild/protobuf";
import { and, eq, sql } from "drizzle-orm";
import { type DataSource, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { Db } from "../connection/connect.js";
import type { Store } from "../open-store.js";
import { database, instance } from "../schema/instance.js";
import { type InstanceRecord, lockInstance, requireLive } from "./read-instances.js";

interface Listing {
  readonly instanceId: string;
  /** The data source that it was made through. */
  readonly dataSource: DataSource;
  /** From `readClock`, taken before the server was asked. */
  readonly startTime: string;
  readonly version: string;
  readonly names: readonly string[];
  readonly lowersNames?: boolean;
}

/** The metadata database's time, as text because a Date would drop the microseconds. */
export async function readClock(db: Db): Promise<string> {
  const [row] = await db.$client<
    [{ now: string }]
  >`select to_json(clock_timestamp()) #>> '{}' as now`;
  return row.now;
}

/**
 * Makes the stored databases agree with a listing, unless one that began later has done so.
 * Returns false if the data source has changed since, as the listing may be of another server.
 */
export function recordListing(
  { db, sealer }: Pick<Store, "db" | "sealer">,
  listing: Listing,
): Promise<boolean> {
  const { instanceId, dataSource, version, lowersNames = false } = listing;
  const startTime = sql`${listing.startTime}::timestamptz`;

  // A time in the future comes from a clock that was set back, and must not stop every sync.
  const isOvertaken = sql`${instance.syncTime} between ${startTime} and clock_timestamp()`;

  return db.transaction(async (transaction) => {
    const current = requireLive(instanceId, await lockInstance(transaction, sealer, instanceId));
    if (!current.dataSources.some((source) => equals(DataSourceSchema, source, dataSource))) {
      return false;
    }

    const revision = current.revision + (version === current.engineVersion ? 0 : 1);
    const updated = await transaction
      .update(instance)
      .set({ syncTime: startTime, engineVersion: version, lowersNames, revision })
      .where(and(eq(instance.id, instanceId), sql`(${isOvertaken}) is not true`))
      .returning({ id: instance.id });

    if (updated.length > 0) await writeDifferences(transaction, current, new Set(listing.names));
    return true;
  });
}

async function writeDifferences(
  transaction: Pick<Db, "select" | "update" | "execute">,
  { id, defaultProjectId }: InstanceRecord,
  names: ReadonlySet<string>,
): Promise<void> {
  const known = await transaction
    .select({ id: database.id, name: database.name, missing: database.missing })
    .from(database)
    .where(eq(database.instanceId, id));

  for (const missing of [true, false]) {
    const changed = known.filter(
      (row) => row.missing !== missing && names.has(row.name) !== missing,
    );
    if (changed.length === 0) continue;

    const ids = sql.param(changed.map((row) => row.id));
    await transaction.update(database).set({ missing }).where(sql`id = any(${ids}::int[])`);
  }

  const knownNames = new Set(known.map((row) => row.name));
  const added = [...names].filter((name) => !knownNames.has(name));
  if (added.length === 0) return;

  await transaction.execute(sql`
    insert into ${database} (instance_id, name, project_id)
    select ${id}, name, ${defaultProjectId} from unnest(${sql.param(added)}::text[]) name
    order by name
    on conflict do nothing`);
}

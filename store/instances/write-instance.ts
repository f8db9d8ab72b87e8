import { eq, sql } from "drizzle-orm";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Db } from "../connection/connect.js";
import { holdEnvironment } from "../environments.js";
import { RecordError } from "../errors.js";
import type { Store } from "../open-store.js";
import { getProject } from "../projects.js";
import { dataSource, instance } from "../schema/instance.js";
import type { Sealer } from "../sealing.js";
import { toDataSourceRow } from "./data-sources.js";
import {
  type InstanceRecord,
  type InstanceSettings,
  lockInstance,
  openInstance,
  requireLive,
} from "./read-instances.js";

type InstanceStore = Pick<Store, "db" | "sealer">;
type Transaction = Pick<Db, "select" | "insert" | "delete">;

interface WriteOptions {
  /** Makes every check and returns the result, but stores nothing. */
  readonly validateOnly: boolean;
}

/** Like the other writes, it returns the instance with its secrets. */
export function createInstance(
  { db, sealer }: InstanceStore,
  id: string,
  settings: InstanceSettings,
  { validateOnly }: WriteOptions,
): Promise<InstanceRecord> {
  const record = {
    ...settings,
    id,
    engineVersion: "",
    syncTime: null,
    deleteTime: null,
    revision: 1,
  };

  return db.transaction(async (transaction) => {
    await refuseTakenId(transaction, sealer, id);
    await checkReferences(transaction, settings);
    if (validateOnly) return record;

    const inserted = await transaction
      .insert(instance)
      .values({ id, ...columnsOf(settings) })
      .onConflictDoNothing()
      .returning({ id: instance.id });
    if (inserted.length === 0) await refuseTakenId(transaction, sealer, id);

    await replaceDataSources(transaction, sealer, record);
    return record;
  });
}

/** `change` sees the latest settings under a lock, so concurrent changes build on each other. */
export function changeInstance(
  { db, sealer }: InstanceStore,
  id: string,
  change: (current: InstanceRecord) => Partial<InstanceSettings>,
  { validateOnly }: WriteOptions,
): Promise<InstanceRecord> {
  return db.transaction(async (transaction) => {
    const current = requireLive(id, await lockInstance(transaction, sealer, id));
    const record = { ...current, ...change(current), revision: current.revision + 1 };
    await checkReferences(transaction, record);
    if (validateOnly) return record;

    await transaction
      .update(instance)
      .set({ ...columnsOf(record), revision: record.revision })
      .where(eq(instance.id, id));
    await replaceDataSources(transaction, sealer, record);
    return record;
  });
}

export function setInstanceDeleted(
  { db, sealer }: InstanceStore,
  id: string,
  deleted: boolean,
): Promise<InstanceRecord> {
  return db.transaction(async (transaction) => {
    const current = await lockInstance(transaction, sealer, id);
    if (!current) throw new RecordError("not-found", `instances/${id}`);

    if (deleted) {
      requireLive(id, current);
    } else if (!current.deleteTime) {
      throw new RecordError("not-deleted", `instances/${id}`);
    }

    const [changed] = await transaction
      .update(instance)
      .set({ deleteTime: deleted ? sql`now()` : null, revision: current.revision + 1 })
      .where(eq(instance.id, id))
      .returning({ deleteTime: instance.deleteTime, revision: instance.revision });
    return { ...current, ...changed };
  });
}

function columnsOf(settings: InstanceSettings): Omit<typeof instance.$inferInsert, "id"> {
  const { title, engine, environmentId, defaultProjectId, maxConnections } = settings;
  return { title, engine: Engine[engine], environmentId, defaultProjectId, maxConnections };
}

async function refuseTakenId(transaction: Transaction, sealer: Sealer, id: string): Promise<void> {
  const existing = await openInstance(transaction, sealer, id);
  if (!existing) return;

  throw new RecordError(existing.deleteTime ? "exists-deleted" : "exists", `instances/${id}`);
}

async function checkReferences(
  transaction: Transaction,
  settings: InstanceSettings,
): Promise<void> {
  await holdEnvironment(transaction, settings.environmentId);
  await getProject(transaction, settings.defaultProjectId);
}

async function replaceDataSources(
  transaction: Transaction,
  sealer: Sealer,
  { id, dataSources }: InstanceRecord,
): Promise<void> {
  const rows = dataSources.map((source) => toDataSourceRow(sealer, id, source));

  await transaction.delete(dataSource).where(eq(dataSource.instanceId, id));
  await transaction.insert(dataSource).values(rows);
}

import { and, eq, exists, gt, inArray, isNull, or, type SQL, sql } from "drizzle-orm";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { type DataSource, DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import type { Db } from "../connection/connect.js";
import { RecordError } from "../errors.js";
import { database, dataSource, instance } from "../schema/instance.js";
import type { Sealer } from "../sealing.js";
import { fromDataSourceRow } from "./data-sources.js";

/** What callers decide about an instance. */
export interface InstanceSettings {
  readonly title: string;
  readonly engine: Engine;
  readonly environmentId: string;
  readonly defaultProjectId: string;
  readonly maxConnections: number;
  readonly dataSources: readonly DataSource[];
}

export interface InstanceRecord extends InstanceSettings {
  readonly id: string;
  readonly engineVersion: string;
  readonly syncTime: Date | null;
  readonly deleteTime: Date | null;
  readonly revision: number;
}

type Reader = Pick<Db, "select">;

interface InstanceFilter {
  readonly projects: readonly string[] | undefined;
  readonly showDeleted: boolean;
  readonly afterId: string;
  readonly limit: number;
}

/** Refuses an instance that is absent or deleted. */
export function requireLive<Found extends Pick<InstanceRecord, "deleteTime">>(
  id: string,
  found: Found | undefined,
): Found {
  if (!found) throw new RecordError("not-found", `instances/${id}`);
  if (!found.deleteTime) return found;

  throw new RecordError("deleted", `instances/${id}`);
}

export function engineNamed(name: string): Engine {
  return Engine[name as keyof typeof Engine];
}

/** Deleted or not, with its secrets left sealed. */
export async function getInstance(
  db: Reader,
  id: string,
  projects: readonly string[] | undefined,
): Promise<InstanceRecord> {
  const [found] = await readInstances(db, and(eq(instance.id, id), serves(db, projects)));
  if (!found) throw new RecordError("not-found", `instances/${id}`);
  return found;
}

/** By id, with their secrets left sealed. */
export function listInstances(db: Reader, filter: InstanceFilter): Promise<InstanceRecord[]> {
  const inUse = filter.showDeleted ? undefined : isNull(instance.deleteTime);
  const page = db
    .select({ id: instance.id })
    .from(instance)
    .where(and(gt(instance.id, filter.afterId), inUse, serves(db, filter.projects)))
    .orderBy(instance.id)
    .limit(filter.limit);

  return readInstances(db, inArray(instance.id, page));
}

/** Deleted or not, with its secrets. */
export async function openInstance(
  db: Reader,
  sealer: Sealer,
  id: string,
): Promise<InstanceRecord | undefined> {
  const [found] = await readInstances(db, eq(instance.id, id), sealer);
  return found;
}

/** Like `openInstance`, and keeps other writers out until the transaction ends. */
export async function lockInstance(
  transaction: Reader,
  sealer: Sealer,
  id: string,
): Promise<InstanceRecord | undefined> {
  // A statement that waited for the lock would still see the data sources from before its wait.
  await transaction.select().from(instance).where(eq(instance.id, id)).for("no key update");
  return openInstance(transaction, sealer, id);
}

/** An instance concerns the project that its new databases join, and those with one on it. */
function serves(db: Reader, projects: readonly string[] | undefined): SQL | undefined {
  if (!projects) return undefined;

  const theirs = db
    .select({ id: database.id })
    .from(database)
    .where(and(eq(database.instanceId, instance.id), inArray(database.projectId, projects)));
  return or(inArray(instance.defaultProjectId, projects), exists(theirs));
}

/** One statement, so that an instance and its data sources are always of the same revision. */
async function readInstances(
  db: Reader,
  condition: SQL | undefined,
  sealer?: Sealer,
): Promise<InstanceRecord[]> {
  const rows = await db
    .select({ row: instance, source: dataSource })
    .from(instance)
    .innerJoin(dataSource, eq(dataSource.instanceId, instance.id))
    .where(condition)
    .orderBy(instance.id, dataSource.type, dataSource.id);

  const records = new Map<string, InstanceRecord>();
  for (const { row, source } of rows) {
    const earlier = records.get(row.id)?.dataSources ?? [];
    const dataSources = [...earlier, fromDataSourceRow(source, sealer)];
    records.set(row.id, { ...row, engine: engineNamed(row.engine), dataSources });
  }
  return [...records.values()];
}

/** The data source that applies changes, of which every stored instance has exactly one. */
export function adminSource(instance: InstanceSettings): {
  engine: Engine;
  dataSource: DataSource;
} {
  const dataSource = instance.dataSources.find(({ type }) => type === DataSource_Type.ADMIN);
  if (!dataSource) throw new Error("a stored instance has no ADMIN data source");

  return { engine: instance.engine, dataSource };
}

export async function enginesOf(db: Db, instanceIds: string[]): Promise<Engine[]> {
  if (instanceIds.length === 0) return [];

  const rows = await db
    .select({ engine: instance.engine })
    .from(instance)
    .where(inArray(instance.id, instanceIds));
  return rows.map((row) => engineNamed(row.engine));
}

/**
 * Those of the instances that have a database in the project, or would give it a new one. Another
 * team's instance cannot add a target, so its being down must not stop this project's rollouts.
 */
export async function instancesServing(
  db: Db,
  projectId: string,
  instanceIds: readonly string[],
): Promise<string[]> {
  const rows = await db
    .select({ id: instance.id })
    .from(instance)
    .where(
      and(sql`${instance.id} = any(${sql.param(instanceIds)}::text[])`, serves(db, [projectId])),
    );
  return rows.map((row) => row.id);
}

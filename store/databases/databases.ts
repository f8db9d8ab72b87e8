import { and, eq, inArray, isNull, type SQL, sql } from "drizzle-orm";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Db } from "../connection/connect.js";
import { holdEnvironment } from "../environments.js";
import { RecordError } from "../errors.js";
import { engineNamed, requireLive } from "../instances/read-instances.js";
import { getProject } from "../projects.js";
import { databaseName } from "../resource-names.js";
import { database, instance } from "../schema/instance.js";
import { findMatches, isAmong, type TargetPattern } from "./target-patterns.js";

type Reader = Pick<Db, "select">;

/** Identifies a database, which need not exist yet. `name` is its own, not its resource name. */
export interface DatabaseKey {
  readonly instanceId: string;
  readonly name: string;
}

export interface DatabaseRecord extends DatabaseKey {
  readonly projectId: string;
  /** Its own, or else its instance's. */
  readonly environmentId: string;
  readonly engine: Engine;
  readonly missing: boolean;
}

/** What is left out narrows nothing, except that missing databases have to be asked for. */
interface DatabaseFilter {
  readonly instanceId?: string;
  readonly projects?: readonly string[];
  readonly patterns?: readonly TargetPattern[];
  readonly showMissing?: boolean;
  readonly after?: readonly [instanceId: string, name: string];
  readonly limit?: number;
}

/** What is undefined stays as it is. A null environment follows the instance. */
interface Move {
  readonly projectId: string | undefined;
  readonly environmentId: string | null | undefined;
}

/** For a query that joins `database` and `instance`. */
export function effectiveEnvironment(): SQL<string> {
  return sql`coalesce(${database.environmentId}, ${instance.environmentId})`;
}

/** A database outside `projects` is reported like one that does not exist. */
export async function getDatabase(
  db: Reader,
  key: DatabaseKey,
  projects: readonly string[] | undefined,
): Promise<DatabaseRecord> {
  const [found] = await readDatabases(db, and(isAt(key), isIn(projects)));
  if (found) return found;

  throw new RecordError("not-found", databaseName(key.instanceId, key.name));
}

/** By instance and name. Those of deleted instances are left out. */
export async function listDatabases(db: Db, filter: DatabaseFilter): Promise<DatabaseRecord[]> {
  const { instanceId, patterns, after } = filter;
  const condition = and(
    isNull(instance.deleteTime),
    isIn(filter.projects),
    instanceId === undefined ? undefined : eq(database.instanceId, instanceId),
    filter.showMissing ? undefined : eq(database.missing, false),
    patterns?.length ? isAmong(await findMatches(db, patterns)) : undefined,
    after && sql`(${database.instanceId}, ${database.name}) > (${after[0]}, ${after[1]})`,
  );

  return readDatabases(db, condition, filter.limit);
}

export function moveDatabase(
  db: Db,
  key: DatabaseKey,
  move: Move,
  projects: readonly string[] | undefined,
): Promise<DatabaseRecord> {
  return db.transaction(async (transaction) => {
    const [server] = await transaction
      .select({ deleteTime: instance.deleteTime })
      .from(instance)
      .where(eq(instance.id, key.instanceId))
      .for("no key update");
    await getDatabase(transaction, key, projects);
    requireLive(key.instanceId, server);

    const { projectId, environmentId } = move;
    if (projectId) await getProject(transaction, projectId, projects);
    if (environmentId) await holdEnvironment(transaction, environmentId);

    await transaction.update(database).set({ projectId, environmentId }).where(isAt(key));
    return getDatabase(transaction, key, projects);
  });
}

export function isAt({ instanceId, name }: DatabaseKey): SQL | undefined {
  return and(eq(database.instanceId, instanceId), eq(database.name, name));
}

function isIn(projects: readonly string[] | undefined): SQL | undefined {
  return projects && inArray(database.projectId, projects);
}

async function readDatabases(
  db: Reader,
  condition: SQL | undefined,
  limit?: number,
): Promise<DatabaseRecord[]> {
  const query = db
    .select({
      instanceId: database.instanceId,
      name: database.name,
      projectId: database.projectId,
      environmentId: effectiveEnvironment(),
      engine: instance.engine,
      missing: database.missing,
    })
    .from(database)
    .innerJoin(instance, eq(instance.id, database.instanceId))
    .where(condition)
    .orderBy(database.instanceId, database.name);

  const rows = await (limit === undefined ? query : query.limit(limit));
  return rows.map((row) => ({ ...row, engine: engineNamed(row.engine) }));
}

/** Records a database that a plan will create, as missing, unless it is known. Returns its row. */
export async function awaitDatabase(
  db: Db,
  wanted: DatabaseKey & { projectId: string },
): Promise<{ id: number; projectId: string }> {
  const rows = await db
    .insert(database)
    .values({ ...wanted, missing: true })
    .onConflictDoUpdate({
      target: [database.instanceId, database.name],
      // This changes nothing. Unlike DO NOTHING, it returns the row that is there.
      set: { name: wanted.name },
    })
    .returning({ id: database.id, projectId: database.projectId });

  return rows[0] as (typeof rows)[number];
}

export async function markPresent(db: Db, instanceId: string, name: string): Promise<void> {
  await db.update(database).set({ missing: false }).where(isAt({ instanceId, name }));
}

/** The row that `awaitDatabase` would find, if there is one. */
export async function findAwaited(
  db: Db,
  key: DatabaseKey,
): Promise<{ id: number; projectId: string; missing: boolean } | undefined> {
  const [row] = await db
    .select({ id: database.id, projectId: database.projectId, missing: database.missing })
    .from(database)
    .where(isAt(key));

  return row;
}

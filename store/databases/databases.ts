import { Code, ConnectError } from "@connectrpc/connect";
import { and, eq, inArray, isNull, type SQL, sql } from "drizzle-orm";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Db } from "../db.js";
import { holdEnvironment } from "../environments/environments.js";
import { requireLive } from "../instances/instance-record.js";
import { engineNamed } from "../instances/read-instances.js";
import { getProject } from "../projects/projects.js";
import { databaseName } from "../resource-names.js";
import { database, instance } from "../schema/instance.js";
import { findMatches, isAmong } from "./pattern-sql.js";
import type { TargetPattern } from "./target-pattern.js";

type Reader = Pick<Db, "select">;

interface DatabaseKey {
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

  throw new ConnectError(
    `${databaseName(key.instanceId, key.name)} is not known; if it is new, call SyncInstance`,
    Code.NotFound,
  );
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
    if (projectId) await getProject(transaction, projectId, "database.project", projects);
    if (environmentId) await holdEnvironment(transaction, "database.environment", environmentId);

    await transaction.update(database).set({ projectId, environmentId }).where(isAt(key));
    return getDatabase(transaction, key, projects);
  });
}

function isAt({ instanceId, name }: DatabaseKey): SQL | undefined {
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

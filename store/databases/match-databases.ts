import { and, eq, inArray, isNull, or } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import { engineNamed } from "../instances/read-instances.js";
import { database, instance } from "../schema/instance.js";
import { environment } from "../schema/workspace.js";
import { type DatabaseRecord, effectiveEnvironment } from "./databases.js";
import { findMatches, instanceMatches, isAmong, type TargetPattern } from "./target-patterns.js";

export interface MatchedDatabase extends Omit<DatabaseRecord, "projectId" | "missing"> {
  readonly id: number;
  readonly environmentPosition: number;
  /** The indexes of the patterns that match it, in rising order. */
  readonly patterns: number[];
}

/** The ids of the instances in use that any of the patterns could reach. */
export async function matchingInstances(
  db: Pick<Db, "select">,
  patterns: readonly TargetPattern[],
): Promise<string[]> {
  const rows = await db
    .select({ id: instance.id })
    .from(instance)
    .where(and(isNull(instance.deleteTime), instanceMatches(patterns)))
    .orderBy(instance.id);

  return rows.map((row) => row.id);
}

/** Gives a function that spells a database's name, or a part of one, as its instance would. */
export async function readSpelling(
  db: Pick<Db, "select">,
): Promise<(instanceId: string, name: string) => string> {
  const rows = await db
    .select({ id: instance.id })
    .from(instance)
    .where(eq(instance.lowersNames, true));
  const lowering = new Set(rows.map((row) => row.id));

  return (instanceId, name) => (lowering.has(instanceId) ? name.toLowerCase() : name);
}

/** By instance and name. Those of deleted instances are passed over, and missing ones not `awaited`. */
export async function matchDatabases(
  db: Pick<Db, "select" | "execute">,
  projectId: string,
  patterns: readonly TargetPattern[],
  awaited: readonly number[] = [],
): Promise<MatchedDatabase[]> {
  const matches = await findMatches(db, patterns);
  const rows = await db
    .select({
      id: database.id,
      instanceId: database.instanceId,
      name: database.name,
      engine: instance.engine,
      environmentId: environment.id,
      environmentPosition: environment.position,
    })
    .from(database)
    .innerJoin(instance, eq(instance.id, database.instanceId))
    .innerJoin(environment, eq(environment.id, effectiveEnvironment()))
    .where(
      and(
        isAmong(matches),
        eq(database.projectId, projectId),
        or(eq(database.missing, false), inArray(database.id, [...awaited])),
        isNull(instance.deleteTime),
      ),
    )
    .orderBy(database.instanceId, database.name);

  return rows.map((row) => ({
    ...row,
    engine: engineNamed(row.engine),
    patterns: matches.get(row.id) ?? [],
  }));
}

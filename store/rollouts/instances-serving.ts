import { and, eq, exists, or, sql } from "drizzle-orm";
import type { Db } from "../db.js";
import { database, instance } from "../schema/instance.js";

/**
 * Those of the instances that have a database in the project, or would give it a new one. Another
 * team's instance cannot add a target, so its being down must not stop this project's rollouts.
 */
export async function instancesServing(
  db: Db,
  projectId: string,
  instanceIds: readonly string[],
): Promise<string[]> {
  const hasDatabase = exists(
    db
      .select({ id: database.id })
      .from(database)
      .where(and(eq(database.projectId, projectId), eq(database.instanceId, instance.id))),
  );
  const rows = await db
    .select({ id: instance.id })
    .from(instance)
    .where(
      and(
        sql`${instance.id} = any(${sql.param(instanceIds)}::text[])`,
        or(eq(instance.defaultProjectId, projectId), hasDatabase),
      ),
    );
  return rows.map((row) => row.id);
}

import { and, eq, inArray, sql } from "drizzle-orm";
import type { Db } from "../db.js";
import type { PlannedTask } from "../scheduling/round.js";
import { stage, task } from "../schema/rollout.js";

/** The skips that the next run on each of these databases would write to its history first. */
export function readUnrecordedSkips(
  db: Db,
  databaseIds: number[],
): Promise<(PlannedTask & { databaseId: number; skippedBy: string })[]> {
  return db
    .select({
      databaseId: task.databaseId,
      planId: task.planId,
      taskId: task.id,
      spec: task.spec,
      file: task.file,
      environmentId: stage.environmentId,
      skippedBy: sql<string>`coalesce(${task.skippedBy}, '')`,
    })
    .from(task)
    .innerJoin(stage, and(eq(stage.planId, task.planId), eq(stage.position, task.stage)))
    .where(and(sql`${task.skipUnrecorded}`, inArray(task.databaseId, databaseIds)))
    .orderBy(task.planId, task.id);
}

import { and, between, eq, gt, sql } from "drizzle-orm";
import type { Db } from "../db.js";
import type { StoredTask, TaskRange } from "../rollouts/read-tasks.js";
import { exportChunk, exportResult } from "../schema/export.js";
import { database } from "../schema/instance.js";
import { task } from "../schema/rollout.js";
import { taskRun } from "../schema/task-run.js";

export type StoredResult = typeof exportResult.$inferSelect;

export interface ExportTask extends Pick<StoredTask, "status" | "spec"> {
  readonly instanceId: string;
  readonly database: string;
  readonly detail: string | null;
  /** Only a whole one that has not expired. */
  readonly result: StoredResult | null;
}

export function listExportTasks(db: Db, range: TaskRange): Promise<ExportTask[]> {
  return db
    .select({
      status: task.status,
      spec: task.spec,
      instanceId: database.instanceId,
      database: database.name,
      detail: taskRun.detail,
      result: exportResult,
    })
    .from(task)
    .innerJoin(database, eq(database.id, task.databaseId))
    .leftJoin(taskRun, eq(taskRun.id, task.runId))
    .leftJoin(
      exportResult,
      and(
        eq(taskRun.status, "DONE"),
        eq(exportResult.runId, taskRun.id),
        eq(exportResult.attempt, taskRun.attempt),
        gt(exportResult.expireTime, sql`now()`),
      ),
    )
    .where(
      and(
        eq(task.planId, range.planId),
        between(task.id, range.first, range.last),
        eq(task.type, "DATABASE_EXPORT"),
      ),
    )
    .orderBy(task.id);
}

export async function readChunk(
  db: Db,
  { runId, attempt }: StoredResult,
  position: number,
): Promise<Buffer | undefined> {
  const [chunk] = await db
    .select({ content: exportChunk.content })
    .from(exportChunk)
    .where(
      and(
        eq(exportChunk.runId, runId),
        eq(exportChunk.attempt, attempt),
        eq(exportChunk.position, position),
      ),
    );

  return chunk?.content;
}

import { and, between, eq, gt, lte, sql, sum } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import type { StoredTask, TaskRange } from "./rollouts/read-tasks.js";
import type { ClaimedRun } from "./scheduling/round.js";
import { exportChunk, exportResult } from "./schema/export.js";
import { database } from "./schema/instance.js";
import { task } from "./schema/rollout.js";
import { taskRun } from "./schema/task-run.js";

export const KEPT_DAYS = 7;

/** Few enough that a statement stays short, however large the results are. */
const DELETED_AT_ONCE = 4;

interface Chunk {
  readonly position: number;
  readonly columns: readonly object[];
  readonly content: Buffer;
}

/**
 * False, with nothing written, unless the replica owns this attempt and has stored all chunks before
 * this one. It is one statement, so the check, the counts and the chunk cannot come apart.
 */
export async function appendChunk(
  db: Db,
  replica: string,
  run: ClaimedRun,
  { position, columns, content }: Chunk,
): Promise<boolean> {
  const written = await db.$client`
    with result as (
      insert into export_result as stored
        (run_id, attempt, plan_id, columns, chunk_count, byte_count, expire_time)
      select id, attempt, plan_id, ${JSON.stringify(columns)}::text::jsonb, 1,
        ${content.length}::bigint, now() + make_interval(days => ${KEPT_DAYS}::int)
      from task_run as run
      where id = ${run.id} and scheduler.owns(run, ${replica}, ${run.attempt})
      on conflict (run_id, attempt) do update
      set chunk_count = stored.chunk_count + 1,
        byte_count = stored.byte_count + excluded.byte_count,
        expire_time = excluded.expire_time
      where stored.chunk_count = ${position}
      returning run_id, attempt, chunk_count)
    insert into export_chunk (run_id, attempt, position, content)
    select run_id, attempt, ${position}::int, ${content}::bytea from result
    where chunk_count = ${position + 1}
    returning position`;

  return written.length > 0;
}

/** Deletes what a run's attempts stored, up to and including this one. */
export async function discardAttempts(db: Db, runId: number, lastAttempt: number): Promise<void> {
  await db
    .delete(exportResult)
    .where(and(eq(exportResult.runId, runId), lte(exportResult.attempt, lastAttempt)));
}

export async function readExportedBytes(db: Db, planId: number): Promise<number> {
  const [row] = await db
    .select({ bytes: sum(exportResult.byteCount) })
    .from(exportResult)
    .where(eq(exportResult.planId, planId));

  return Number(row?.bytes ?? 0);
}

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

/** Replicas may call this at the same time: each takes results that no other has. */
export async function deleteExpiredExports(db: Db): Promise<void> {
  const { runId, attempt, expireTime } = exportResult;
  const batch = db
    .select({ runId, attempt })
    .from(exportResult)
    .where(lte(expireTime, sql`now()`))
    .limit(DELETED_AT_ONCE)
    .for("update", { skipLocked: true });

  for (;;) {
    const { count } = await db.delete(exportResult).where(sql`(${runId}, ${attempt}) in ${batch}`);
    if (count < DELETED_AT_ONCE) return;
  }
}

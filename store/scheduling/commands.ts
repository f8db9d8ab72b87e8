import type { Db } from "../connection/connect.js";
import type { StoredRun, TaskRange } from "../rollouts/read-tasks.js";

/** Queuing holds the scheduler's lock, so a huge rollout goes in by parts and others get a turn. */
const TASKS_PER_STATEMENT = 4000;

interface RunRequest {
  /** Tasks within the range. None means all of it. */
  readonly taskIds: readonly number[];
  readonly runTime: Date | undefined;
  readonly resolution?: {
    readonly word: NonNullable<StoredRun["resolution"]>;
    readonly runIds: readonly number[];
  };
  readonly askedBy: string;
}

export async function runTasks(
  db: Db,
  range: TaskRange,
  request: RunRequest,
): Promise<{ queued: number; rescheduled: number }> {
  const total = { queued: 0, rescheduled: 0 };

  for (const taskIds of request.taskIds.length > 0 ? [request.taskIds] : partsOf(range)) {
    const [part] = await db.$client<[typeof total]>`
      select * from scheduler.run_tasks(${range.planId}, ${taskIds}::int[],
        ${request.runTime?.toISOString() ?? null}, ${request.resolution?.word ?? null},
        ${request.resolution?.runIds ?? []}::bigint[], ${request.askedBy})`;
    total.queued += part.queued;
    total.rescheduled += part.rescheduled;
  }
  return total;
}

function* partsOf({ first, last }: TaskRange): Generator<number[]> {
  for (let start = first; start <= last; start += TASKS_PER_STATEMENT) {
    const length = Math.min(TASKS_PER_STATEMENT, last - start + 1);
    yield Array.from({ length }, (_, offset) => start + offset);
  }
}

export async function cancelRuns(
  db: Db,
  range: TaskRange,
  request: { runIds: readonly number[] | undefined; pendingOnly: boolean; askedBy: string },
): Promise<{ canceled: number; stopping: number }> {
  const [result] = await db.$client<[{ canceled: number; stopping: number }]>`
    select * from scheduler.cancel_runs(${range.planId}, ${range.first}, ${range.last},
      ${request.runIds ?? null}::bigint[], ${request.pendingOnly}, ${request.askedBy})`;
  return result;
}

type SkipResult =
  | { skipped: number; refusedTask: null }
  | { skipped: null; refusedTask: number; refusedStatus: "RUNNING" | "DONE" | "UNAPPROVED" };

export async function skipTasks(
  db: Db,
  planId: number,
  request: { taskIds: readonly number[]; reason: string; askedBy: string },
): Promise<SkipResult> {
  const [result] = await db.$client<[SkipResult]>`
    select skipped, refused_task as "refusedTask", refused_status as "refusedStatus"
    from scheduler.skip_tasks(${planId}, ${request.taskIds}::int[], ${request.reason},
      ${request.askedBy})`;
  return result;
}

export async function approveStage(
  db: Db,
  stage: { planId: number; position: number },
  approver: string,
): Promise<void> {
  await db.$client`select scheduler.approve_stage(${stage.planId}, ${stage.position}, ${approver})`;
}

/** Makes waiting runs follow a changed limit, or a changed need for approval, at once. */
export async function reviewLimits(db: Db): Promise<void> {
  await db.$client`select scheduler.review_limits()`;
}

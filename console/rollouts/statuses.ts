import { type TaskCounts, TaskRun_Status } from "../../client/index.js";

const COUNTED_AS = {
  RUNNING: "running",
  AVAILABLE: "available",
  FAILED: "failed",
  PENDING: "pending",
  NOT_STARTED: "notStarted",
  CANCELED: "canceled",
  DONE: "done",
  SKIPPED: "skipped",
} as const satisfies Record<string, keyof TaskCounts>;

export type TaskStatus = keyof typeof COUNTED_AS;

/** In the order in which they are offered: what needs an eye comes first. */
export const STATUSES = Object.keys(COUNTED_AS) as TaskStatus[];

/** A task never leaves these. */
export const FINAL: readonly TaskStatus[] = ["DONE", "SKIPPED"];

export function statusOf(task: { status: TaskRun_Status }): TaskStatus {
  return TaskRun_Status[task.status] as TaskStatus;
}

export function countOf(counts: TaskCounts | undefined, statuses: readonly TaskStatus[]): number {
  return statuses.reduce((sum, status) => sum + (counts?.[COUNTED_AS[status]] ?? 0), 0);
}

import { useTranslations } from "use-intl";
import { Task_Type, type TaskCounts, TaskRun_Status } from "../../client/index.js";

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

/** In the order in which they are offered: what needs an eye comes first. */
export const STATUSES = Object.keys(COUNTED_AS) as TaskStatus[];

/** A task never leaves these. */
export const FINAL: readonly TaskStatus[] = ["DONE", "SKIPPED"];

const STAGE_AND_TASK = /^stages\/[^/]+\/tasks\/\d+$/;

export type TaskStatus = keyof typeof COUNTED_AS;

export function statusOf(task: { status: TaskRun_Status }): TaskStatus {
  return TaskRun_Status[task.status] as TaskStatus;
}

export function countOf(counts: TaskCounts | undefined, statuses: readonly TaskStatus[]): number {
  return statuses.reduce((sum, status) => sum + (counts?.[COUNTED_AS[status]] ?? 0), 0);
}

/** The page of a task's rollout, with that task selected. */
export function taskLink(task: string): string {
  return `/${task.replace("/rollout/stages/", "/rollout?task=stages/")}`;
}

/** The name of the task that such a link selects. */
export function linkedTask(rollout: string, search: string): string | undefined {
  const task = new URLSearchParams(search).get("task") ?? "";

  return STAGE_AND_TASK.test(task) ? `${rollout}/${task}` : undefined;
}

/** The environment of a task's stage. */
export function stageOf(task: string): string {
  return task.split("/").at(-3) ?? "";
}

/** Names the tasks that apply no file. Empty for the others, which go by their file. */
export function useTypeName(): (type: Task_Type | undefined) => string {
  const t = useTranslations("rollouts.types");

  return (type) => {
    if (type === Task_Type.DATABASE_CREATE) return t("create");
    return type === Task_Type.DATABASE_EXPORT ? t("export") : "";
  };
}

import {
  type Rollout,
  Rollout_State,
  type Task,
  Task_Type,
  type TaskCounts,
  TaskRun_Status,
} from "../../client/index.js";
import { idOf } from "../arguments/values.js";
import { formatNumber } from "../terminal/format.js";
import { type Span, type Style, styled } from "../terminal/text.js";

const STYLES: Record<string, Style> = {
  DONE: "green",
  FAILED: "red",
  CANCELED: "yellow",
  WAITING: "yellow",
  RUNNING: "cyan",
};

export function stateOf({ state }: Rollout): Span {
  return statusWord(Rollout_State[state]);
}

export function statusOf({ status }: { status: TaskRun_Status }): Span {
  return statusWord(TaskRun_Status[status]);
}

/** A newer server may send a value that has no name here. */
function statusWord(name = "UNKNOWN"): Span {
  return styled(STYLES[name] ?? "dim", name.toLowerCase().replaceAll("_", " "));
}

export function fileOf({ type, path, version, name }: Task): string {
  if (type === Task_Type.DATABASE_CREATE) return "CREATE DATABASE";
  if (type === Task_Type.DATABASE_EXPORT) return "the export";

  return path || version || `task ${idOf(name)}`;
}

export function databaseCount({ stages }: Rollout): number {
  return stages.reduce((sum, stage) => sum + stage.databaseCount, 0);
}

/** Such as "3 applied, 40 already applied, 1 failed". Every task is in exactly one figure. */
export function describeCounts(counts: TaskCounts | undefined): string {
  if (!counts) return "";

  const figures: [number, string][] = [
    [counts.done - counts.alreadyApplied - counts.previouslySkipped, "applied"],
    [counts.alreadyApplied, "already applied"],
    [counts.previouslySkipped, "skipped before"],
    [counts.skipped, "skipped"],
    [counts.failed, "failed"],
    [counts.canceled, "canceled"],
    [counts.running, "running"],
    [counts.pending + counts.available, "waiting"],
    [counts.notStarted, "not started"],
  ];

  return figures
    .filter(([amount]) => amount > 0)
    .map(([amount, word]) => `${formatNumber(amount)} ${word}`)
    .join(", ");
}

/** How many runs are queued or under way. */
export function activeCount({ counts }: Rollout): number {
  return counts ? counts.pending + counts.available + counts.running : 0;
}

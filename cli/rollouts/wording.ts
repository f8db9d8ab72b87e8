import {
  lacksApproval,
  type Rollout,
  Rollout_State,
  reachedFailureLimit,
  type Stage,
  type Task,
  Task_Type,
  type TaskCounts,
  TaskRun_Status,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { rolloutLabel } from "../names.js";
import { formatNumber } from "../terminal/format.js";
import { type Span, type Style, styled } from "../terminal/text.js";

const STYLES: Record<string, Style> = {
  DONE: "green",
  FAILED: "red",
  CANCELED: "yellow",
  WAITING: "yellow",
  RUNNING: "cyan",
};

const VERBS: Partial<Record<Task_Type, Verbs>> = {
  [Task_Type.DATABASE_MIGRATE]: ["applied", "already applied"],
  [Task_Type.DATABASE_CREATE]: ["created", "already there"],
  [Task_Type.DATABASE_EXPORT]: ["exported", "already exported"],
};
const MIXED_VERBS: Verbs = ["done", "already done"];

/** For a task that did its work, and for one that found it done. */
type Verbs = readonly [string, string];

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
export function describeCounts(counts: TaskCounts | undefined, types: Task_Type[]): string {
  if (!counts) return "";

  const [type = Task_Type.DATABASE_MIGRATE, ...others] = types;
  const [did, had] = (others.length === 0 && VERBS[type]) || MIXED_VERBS;
  const figures: [number, string][] = [
    [counts.done - counts.alreadyApplied - counts.previouslySkipped, did],
    [counts.alreadyApplied, had],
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

/** A line for each stage that cannot run until someone approves it. */
export function approvalLines({ name, stages, creator }: Rollout): string[] {
  return stages.filter(waitsForApproval).map(({ environment }) => {
    const stage = idOf(environment);
    const command = `rollwright approve ${rolloutLabel(name)} --stage ${stage}`;

    return `Stage ${stage} waits for approval by a releaser or admin other than ${creator}: ${command}`;
  });
}

/** A stage whose tasks were all canceled lacks its approval, but does not wait for it. */
function waitsForApproval(stage: Stage): boolean {
  return lacksApproval(stage) && Boolean(stage.counts?.pending || stage.counts?.notStarted);
}

export function limitLines(rollout: Rollout): string[] {
  const { counts, failureLimit } = rollout;
  const hasRest = counts !== undefined && counts.pending + counts.canceled + counts.notStarted > 0;

  return hasRest && reachedFailureLimit(rollout)
    ? [
        `The failure limit of ${formatNumber(failureLimit)} was reached, so no more tasks will start.`,
      ]
    : [];
}

import { type Task, TaskRun_Outcome, TaskRun_Status } from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { count, formatNumber } from "../terminal/format.js";
import { type Line, linesOf, styled } from "../terminal/text.js";
import { fileOf } from "./wording.js";

const MOST_GROUPS = 10;
const MOST_TARGETS = 6;

/** One thing that went wrong, and every database on which it did. */
export interface Failure {
  file: string;
  version: string;
  /** FAILED, or CANCELED for a run that was stopped with work left behind. */
  status: string;
  outcome: string;
  detail: string;
  targets: string[];
}

/** Whether the task's last run left its database anywhere but cleanly before or after the file. */
export function leftWorkBehind({ latestRun }: Task): boolean {
  const outcome = latestRun?.outcome;
  return outcome === TaskRun_Outcome.PARTLY_APPLIED || outcome === TaskRun_Outcome.UNKNOWN;
}

/** The commonest failure comes first. */
export function groupFailures(tasks: Task[]): Failure[] {
  const groups = new Map<string, Failure>();

  for (const task of tasks) {
    const failure = {
      file: fileOf(task),
      version: task.version,
      status: TaskRun_Status[task.status],
      outcome: TaskRun_Outcome[task.latestRun?.outcome ?? TaskRun_Outcome.OUTCOME_UNSPECIFIED],
      detail: task.latestRun?.detail ?? "",
    };
    const key = JSON.stringify(failure);
    const group = groups.get(key) ?? { ...failure, targets: [] };

    group.targets.push(task.target);
    groups.set(key, group);
  }

  return [...groups.values()].sort((one, other) => other.targets.length - one.targets.length);
}

export function failureLines(failures: Failure[]): Line[] {
  const lines = failures.slice(0, MOST_GROUPS).flatMap(({ file, status, detail, targets }) => {
    const verb = status === "FAILED" ? "failed" : "was stopped";
    const heading = styled("red", `${file} ${verb} on ${count(targets.length, "database")}`);

    return ["", [heading, `: ${nameSome(targets)}`], ...linesOf(detail, "  ", "  ")];
  });

  const hidden = failures.length - MOST_GROUPS;
  return hidden > 0 ? [...lines, "", `…and ${count(hidden, "other error")}; see --json.`] : lines;
}

export function nameSome(targets: string[]): string {
  const named = targets.slice(0, MOST_TARGETS).map(targetLabel).join(", ");
  const rest = targets.length - MOST_TARGETS;

  return rest > 0 ? `${named} and ${formatNumber(rest)} more` : named;
}

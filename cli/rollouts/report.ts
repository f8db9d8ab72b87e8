import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  Rollout_State,
  RolloutSchema,
  type RolloutWarning,
  type RollwrightClient,
  readWarnings,
  type Task,
  TaskRun_Outcome,
  TaskRun_Status,
} from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { needsResolution } from "../../client/rollouts.js";
import { rolloutLabel } from "../names.js";
import { count, formatDuration, formatNumber, jsonOf, table } from "../terminal/format.js";
import { type Line, linesOf, styled } from "../terminal/text.js";
import { selectTasks } from "./select-tasks.js";
import {
  approvalLines,
  databaseCount,
  describeCounts,
  fileOf,
  limitLines,
  stateOf,
} from "./wording.js";

const MAX_SHOWN = 10;
const MAX_TARGETS_SHOWN = 6;

/** Where a rollout stands, for `Output.result`, and what a person can do about it. */
export interface Report {
  json: object;
  lines: Line[];
  advice: Line[];
}

export async function readReport(client: RollwrightClient, rollout: Rollout): Promise<Report> {
  const failures = await readFailures(client, rollout);
  const warnings = await readWarnings(client, rollout);
  const stages = rollout.stages.map((stage) => [
    `  ${idOf(stage.environment)}`,
    count(stage.databaseCount, "database"),
    describeCounts(stage.counts, rollout.taskTypes),
  ]);

  return {
    json: { rollout: jsonOf(RolloutSchema, rollout), failures, warnings },
    lines: [
      headline(rollout),
      ...table(stages),
      ...approvalLines(rollout),
      ...limitLines(rollout),
      ...warningLines(warnings),
      ...failureLines(failures),
    ],
    advice: adviceFor(rollout, failures),
  };
}

async function readFailures(client: RollwrightClient, rollout: Rollout): Promise<Failure[]> {
  const { name, counts } = rollout;
  const failed = counts?.failed
    ? await selectTasks(client, name, { statuses: [TaskRun_Status.FAILED] })
    : [];
  const canceled = counts?.canceled
    ? await selectTasks(client, name, { statuses: [TaskRun_Status.CANCELED] })
    : [];

  return groupFailures([...failed, ...canceled.filter(isLeftIncomplete)]);
}

function headline(rollout: Rollout): Line {
  const { name, state, counts, createTime, updateTime } = rollout;
  const isDone = state === Rollout_State.DONE;

  const time =
    isDone && createTime && updateTime
      ? ` in ${formatDuration(timestampMs(updateTime) - timestampMs(createTime))}`
      : "";
  const untouched = counts && counts.alreadyApplied + counts.previouslySkipped === counts.total;
  const unchanged = isDone && untouched ? " Nothing changed." : "";

  return [
    styled("bold", `Rollout ${rolloutLabel(name)} `),
    stateOf(rollout),
    `${time}: ${describeCounts(counts, rollout.taskTypes)} on ${count(databaseCount(rollout), "database")}.`,
    unchanged,
  ];
}

function adviceFor({ name, state, counts }: Rollout, failures: Failure[]): Line[] {
  const label = rolloutLabel(name);
  const retry = `rollwright retry ${label}`;
  const rows: [string, string][] = [];

  const isUnknown = failures.some((failure) => failure.needsResolution);

  // These come first, since nothing else gets past a statement whose outcome is unknown.
  if (isUnknown) {
    rows.push(
      ["If the statement did take effect:", `${retry} --assume-applied`],
      ["If it did not:", `${retry} --assume-not-applied`],
      ["If it did in part:", "finish it by hand first, or change it to do only the rest"],
    );
  }

  if (state === Rollout_State.FAILED) {
    const correction = isUnknown
      ? "fix it and run apply, then resolve the new rollout in the same way"
      : "fix it, and run apply again";

    rows.unshift(["See what ran:", `rollwright logs ${label}`]);
    rows.push(
      ["If the file is wrong:", correction],
      ["After fixing a database:", retry],
      ["To skip the file:", `rollwright skip ${label} --reason WHY`],
    );
  } else if (!isUnknown && (counts?.canceled || counts?.notStarted)) {
    rows.push(["To run the rest:", retry]);
  }

  const lines = table(rows.map(([when, what]) => [styled("dim", when), what]));
  return lines.length > 0 ? ["", ...lines] : [];
}

/** One thing that went wrong, and every database on which it did. */
export interface Failure {
  file: string;
  version: string;
  /** FAILED, or CANCELED for a run that was stopped with work left behind. */
  status: string;
  outcome: string;
  detail: string;
  /** Only a retry with an --assume flag gets past it. */
  needsResolution: boolean;
  targets: string[];
}

/** Whether the task's last run left its database anywhere but cleanly before or after the file. */
function isLeftIncomplete({ latestRun }: Task): boolean {
  const outcome = latestRun?.outcome;
  return outcome === TaskRun_Outcome.PARTLY_APPLIED || outcome === TaskRun_Outcome.UNKNOWN;
}

/** The commonest failure comes first. */
function groupFailures(tasks: Task[]): Failure[] {
  const groups = new Map<string, Failure>();

  for (const task of tasks) {
    const failure = {
      file: fileOf(task),
      version: task.version,
      status: TaskRun_Status[task.status],
      outcome: TaskRun_Outcome[task.latestRun?.outcome ?? TaskRun_Outcome.OUTCOME_UNSPECIFIED],
      detail: task.latestRun?.detail ?? "",
      needsResolution: needsResolution(task.latestRun),
    };
    const key = JSON.stringify(failure);
    const group = groups.get(key) ?? { ...failure, targets: [] };

    group.targets.push(task.target);
    groups.set(key, group);
  }

  return [...groups.values()].sort((one, other) => other.targets.length - one.targets.length);
}

function failureLines(failures: Failure[]): Line[] {
  const lines = failures.slice(0, MAX_SHOWN).flatMap(({ file, status, detail, targets }) => {
    const verb = status === "FAILED" ? "failed" : "was stopped";
    const heading = styled("red", `${file} ${verb} on ${count(targets.length, "database")}`);

    return ["", [heading, `: ${listTargets(targets)}`], ...linesOf(detail, "  ", "  ")];
  });

  const hidden = failures.length - MAX_SHOWN;
  return hidden > 0 ? [...lines, "", `…and ${count(hidden, "other error")}; see --json.`] : lines;
}

function warningLines(warnings: RolloutWarning[]): Line[] {
  const lines = warnings.slice(0, MAX_SHOWN).flatMap(({ file, line, message, targets }) => {
    const place = (file || "the script") + (line > 0 ? `, line ${line},` : "");
    const heading = styled(
      "yellow",
      `Warning for ${place} on ${count(targets.length, "database")}`,
    );

    return ["", [heading, `: ${listTargets(targets)}`], ...linesOf(message, "  ", "  ")];
  });

  const hidden = warnings.length - MAX_SHOWN;
  return hidden > 0 ? [...lines, "", `…and ${count(hidden, "other warning")}; see --json.`] : lines;
}

export function listTargets(targets: string[]): string {
  const named = targets.slice(0, MAX_TARGETS_SHOWN).map(targetLabel).join(", ");
  const rest = targets.length - MAX_TARGETS_SHOWN;

  return rest > 0 ? `${named} and ${formatNumber(rest)} more` : named;
}

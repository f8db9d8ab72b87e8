import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  Rollout_State,
  RolloutSchema,
  type RollwrightClient,
  TaskRun_Outcome,
  TaskRun_Status,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { rolloutLabel } from "../arguments/rollout.js";
import { count, formatDuration, jsonOf } from "../terminal/format.js";
import { table } from "../terminal/table.js";
import { type Line, styled } from "../terminal/text.js";
import { type Failure, failureLines, groupFailures, leftWorkBehind } from "./failures.js";
import { approvalLines, limitLines } from "./holds.js";
import { selectTasks } from "./select-tasks.js";
import { databaseCount, describeCounts, stateOf } from "./wording.js";

/** Where a rollout stands, for `Output.result`, and what a person can do about it. */
export interface Report {
  json: object;
  lines: Line[];
  advice: Line[];
}

export async function readReport(client: RollwrightClient, rollout: Rollout): Promise<Report> {
  const failures = await readFailures(client, rollout);
  const stages = rollout.stages.map((stage) => [
    `  ${idOf(stage.environment)}`,
    count(stage.databaseCount, "database"),
    describeCounts(stage.counts, rollout.taskTypes),
  ]);

  return {
    json: { rollout: jsonOf(RolloutSchema, rollout), failures },
    lines: [
      headline(rollout),
      ...table(stages),
      ...approvalLines(rollout),
      ...limitLines(rollout),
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

  return groupFailures([...failed, ...canceled.filter(leftWorkBehind)]);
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

  if (state === Rollout_State.FAILED) {
    rows.push(
      ["See what ran:", `rollwright logs ${label}`],
      ["If the file is at fault:", "correct it, and run apply again"],
      ["If a database is at fault:", retry],
      ["To go on without the file:", `rollwright skip ${label} --reason WHY`],
    );
  } else if (counts?.canceled || counts?.notStarted) {
    rows.push(["To run the rest:", retry]);
  }

  if (failures.some(({ outcome }) => outcome === TaskRun_Outcome[TaskRun_Outcome.UNKNOWN])) {
    rows.push(
      ["If the statement in doubt took effect:", `${retry} --assume-applied`],
      ["If it did not:", `${retry} --assume-not-applied`],
    );
  }

  const lines = table(rows.map(([when, what]) => [styled("dim", when), what]));
  return lines.length > 0 ? ["", ...lines] : [];
}

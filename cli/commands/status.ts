import { type Command, Option } from "commander";
import {
  paginate,
  type Rollout,
  Rollout_State,
  RolloutSchema,
  type RollwrightClient,
  type Task,
  TaskSchema,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import type { Context, TaskOptions } from "../command.js";
import { addTaskOptions, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { EXIT_FAILED, UsageError } from "../errors.js";
import { parseRollout, rolloutLabel } from "../names.js";
import { activityLines, describeActivity } from "../rollouts/activity.js";
import { readReport } from "../rollouts/report.js";
import { isNarrowed, selectTasks } from "../rollouts/select-tasks.js";
import { howToFollow, watchRollout } from "../rollouts/watch.js";
import { describeCounts, fileOf, stateOf, statusOf } from "../rollouts/wording.js";
import { withStopMessage } from "../signals.js";
import { formatTime, jsonOf, table } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import type { Span } from "../terminal/text.js";
import { parseLimit } from "../values.js";

const ROLLOUTS_SHOWN = 20;

interface StatusOptions extends TaskOptions {
  watch?: boolean;
  tasks?: boolean;
  limit?: number;
}

export function declare(command: Command, context: Context): void {
  addTaskOptions(command)
    .argument("[rollout]", ROLLOUT_HELP)
    .addOption(
      new Option("--watch", "follow the rollout until it ends").conflicts([
        "tasks",
        "target",
        "version",
      ]),
    )
    .option("--tasks", "list the rollout's tasks")
    .option(
      "--limit <number>",
      `maximum rollouts or tasks to list (default: ${ROLLOUTS_SHOWN} rollouts, or all tasks)`,
      parseLimit,
    )
    .action((rollout, options) => status(context, rollout, options));
}

async function status(
  { output, env }: Context,
  rollout: string | undefined,
  options: StatusOptions,
): Promise<void> {
  const wantsTasks = options.tasks || isNarrowed(options);

  if (rollout === undefined) {
    if (options.watch || wantsTasks) {
      throw new UsageError("Name a rollout. To list rollouts, run `rollwright status`.");
    }
    return listRollouts(await connect(env), output, options);
  }

  const name = parseRollout(rollout, options.project);
  const client = await connect(env);

  if (wantsTasks) return listTasks(output, await selectTasks(client, name, options));

  let current = await client.rollouts.getRollout({ name });
  if (options.watch) {
    current = await withStopMessage(output, howToFollow(name), () =>
      watchRollout(client, output, name),
    );
    if (current.state !== Rollout_State.DONE) process.exitCode = EXIT_FAILED;
  }

  const { json, lines, advice } = await readReport(client, current);
  const activity = activityLines(await describeActivity(client, current));

  output.result(json, activity.length > 0 ? [...lines, "", ...activity] : lines);
  output.note(...advice);
}

async function listRollouts(
  client: RollwrightClient,
  output: Output,
  { project: parent = "projects/-", limit = ROLLOUTS_SHOWN }: StatusOptions,
): Promise<void> {
  const all = paginate(
    (pageToken) => client.rollouts.listRollouts({ parent, pageSize: limit + 1, pageToken }),
    (page) => page.rollouts,
  );
  const rollouts: Rollout[] = [];
  let hasMore = false;

  for await (const rollout of all) {
    hasMore = rollouts.length === limit;
    if (hasMore) break;
    rollouts.push(rollout);
  }

  const rows = rollouts.map((rollout) => [
    rolloutLabel(rollout.name),
    stateOf(rollout),
    formatTime(rollout.createTime),
    rollout.title,
    describeCounts(rollout.counts, rollout.taskTypes),
  ]);

  output.result(
    { rollouts: rollouts.map((rollout) => jsonOf(RolloutSchema, rollout)) },
    rows.length > 0
      ? table(rows, ["ROLLOUT", "STATE", "CREATED", "TITLE", "TASKS"])
      : ["No rollouts yet. Start one with `rollwright apply`."],
  );
  if (hasMore) output.note("", "There are older rollouts. Use --limit to list more.");
}

function listTasks(output: Output, tasks: Task[]): void {
  output.result(
    { tasks: tasks.map((task) => jsonOf(TaskSchema, task)) },
    tasks.length > 0
      ? table(tasks.map(taskRow), ["DATABASE", "FILE", "STATUS", "DETAIL"])
      : ["No task matches."],
  );
}

function taskRow(task: Task): Span[] {
  const { skipReason, latestRun } = task;
  const detail = skipReason || latestRun?.schedulerInfo?.waitingCause?.message || latestRun?.detail;

  return [targetLabel(task.target), fileOf(task), statusOf(task), detail?.split("\n")[0] ?? ""];
}

import type { Command } from "commander";
import { TaskRun_Status } from "../../client/index.js";
import { inBatches } from "../../client/paginate.js";
import type { Context, TaskOptions } from "../command.js";
import { addTaskOptions, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { CommandError } from "../errors.js";
import { parseRollout, rolloutLabel } from "../names.js";
import { readReport } from "../rollouts/report.js";
import { selectTasks } from "../rollouts/select-tasks.js";
import { count } from "../terminal/format.js";

const UNFINISHED = [
  TaskRun_Status.FAILED,
  TaskRun_Status.CANCELED,
  TaskRun_Status.NOT_STARTED,
  TaskRun_Status.PENDING,
  TaskRun_Status.AVAILABLE,
];

interface SkipOptions extends TaskOptions {
  reason?: string;
  unfinished?: boolean;
}

export function declare(command: Command, context: Context): void {
  addTaskOptions(command)
    .argument("<rollout>", ROLLOUT_HELP)
    .option("--reason <text>", "a reason to record with the skipped tasks")
    .option("--unfinished", "also skip tasks that are waiting, canceled or not started")
    .action((rollout, options) => skip(context, rollout, options));
}

async function skip(
  { output, env }: Context,
  rollout: string,
  options: SkipOptions,
): Promise<void> {
  const name = parseRollout(rollout, options.project);
  const client = await connect(env);

  const statuses = options.unfinished ? UNFINISHED : [TaskRun_Status.FAILED];
  const selected = await selectTasks(client, name, { ...options, statuses });

  if (selected.length === 0) {
    throw new CommandError(
      options.unfinished
        ? `Rollout ${rolloutLabel(name)} has no matching task that is waiting, failed or canceled.`
        : `Rollout ${rolloutLabel(name)} has no matching failed task. ` +
            "To skip tasks that have not run, add --unfinished.",
    );
  }

  // Last first: skipping a task releases those behind it, which a later batch may be about to skip.
  const names = selected.map((task) => task.name).reverse();
  let skippedCount = 0;

  for (const tasks of inBatches(names)) {
    const request = { parent: name, tasks, reason: options.reason };
    skippedCount += (await client.rollouts.batchSkipTasks(request)).skippedCount;
  }

  const report = await readReport(client, await client.rollouts.getRollout({ name }));
  output.result({ skippedCount, ...report.json }, [
    `Skipped ${count(skippedCount, "task")}.`,
    ...report.lines,
  ]);
  output.note(...report.advice);
}

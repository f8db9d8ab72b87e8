import { type Command, Option } from "commander";
import {
  BatchRunTasksRequest_Resolution,
  type RollwrightClient,
  TaskRun_Status,
} from "../../client/index.js";
import { needsResolution } from "../../client/rollouts.js";
import type { Context, RunOptions, TaskOptions } from "../command.js";
import { addRunOptions, addTaskOptions, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { CommandError } from "../errors.js";
import { parseRollout } from "../names.js";
import { runTasks } from "../rollouts/run-tasks.js";
import { isNarrowed, selectTasks } from "../rollouts/select-tasks.js";

/** PENDING is among them because `--at` also moves a scheduled run to another time. */
const RUNNABLE = [
  TaskRun_Status.FAILED,
  TaskRun_Status.CANCELED,
  TaskRun_Status.NOT_STARTED,
  TaskRun_Status.PENDING,
];

const MAX_RESOLVED_RUNS = 1000;

interface RetryOptions extends TaskOptions, RunOptions {
  assumeApplied?: boolean;
  assumeNotApplied?: boolean;
}

export function declare(command: Command, context: Context): void {
  addTaskOptions(command)
    .argument("<rollout>", ROLLOUT_HELP)
    .addOption(
      new Option(
        "--assume-applied",
        "continue after a statement whose outcome is unknown",
      ).conflicts("assumeNotApplied"),
    )
    .option("--assume-not-applied", "run a statement whose outcome is unknown again")
    .action((rollout, options) => retry(context, rollout, options));

  addRunOptions(command);
}

async function retry(
  { output, env }: Context,
  rollout: string,
  options: RetryOptions,
): Promise<void> {
  const name = parseRollout(rollout, options.project);
  const client = await connect(env);

  const selected = isNarrowed(options)
    ? await selectTasks(client, name, { ...options, statuses: RUNNABLE })
    : undefined;

  if (selected?.length === 0) {
    throw new CommandError(
      `None of the matching tasks can be retried. To list all tasks: rollwright status ${rollout} --tasks`,
    );
  }

  const resolution = resolutionOf(options);
  const resolvedRuns = resolution ? await findUnknownOutcomes(client, name, options) : undefined;

  await runTasks(client, output, name, {
    at: options.at,
    detach: options.detach,
    tasks: selected?.map((task) => task.name),
    resolution,
    resolvedRuns,
  });
}

async function findUnknownOutcomes(
  client: RollwrightClient,
  name: string,
  options: RetryOptions,
): Promise<string[]> {
  const statuses = [TaskRun_Status.FAILED, TaskRun_Status.CANCELED];
  const runs = (await selectTasks(client, name, { ...options, statuses })).flatMap(
    ({ latestRun: run }) => (run && needsResolution(run) ? [run.name] : []),
  );

  if (runs.length === 0) {
    throw new CommandError("No statement has an unknown outcome. Retry without an --assume flag.");
  }
  if (runs.length > MAX_RESOLVED_RUNS) {
    throw new CommandError(
      `${runs.length} statements have an unknown outcome, and the maximum per retry is ${MAX_RESOLVED_RUNS}. Select fewer with --target.`,
    );
  }
  return runs;
}

function resolutionOf(options: RetryOptions): BatchRunTasksRequest_Resolution | undefined {
  if (options.assumeApplied) return BatchRunTasksRequest_Resolution.ASSUME_APPLIED;
  if (options.assumeNotApplied) return BatchRunTasksRequest_Resolution.ASSUME_NOT_APPLIED;
  return undefined;
}

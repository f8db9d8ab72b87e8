import { TaskRun_Status } from "../../client/index.js";
import { inBatches } from "../../client/paginate.js";
import { parseRollout, rolloutLabel } from "../arguments/rollout.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { CommandError } from "../errors.js";
import { readReport } from "../rollouts/report.js";
import { selectTasks, type TaskOptions } from "../rollouts/select-tasks.js";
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

export async function skip(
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
        ? `Rollout ${rolloutLabel(name)} has no such task that is waiting, failed or canceled.`
        : `Rollout ${rolloutLabel(name)} has no such failed task. ` +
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

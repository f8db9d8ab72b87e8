import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import {
  type BatchRunTasksRequest_Resolution,
  type Rollout,
  Rollout_State,
  type RollwrightClient,
} from "../../client/index.js";
import { inBatches } from "../../client/paginate.js";
import { hasEnded } from "../../client/rollouts.js";
import type { RunOptions } from "../command.js";
import { CommandError, describeError, EXIT_FAILED } from "../errors.js";
import { rolloutLabel } from "../names.js";
import { withStopMessage } from "../signals.js";
import { count, formatDuration, formatTime } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { readReport } from "./report.js";
import { howToFollow, watchRollout } from "./watch.js";

interface RunRequest extends RunOptions {
  /** Names of tasks. Unset means all that can run. */
  tasks?: string[];
  resolution?: BatchRunTasksRequest_Resolution;
  resolvedRuns?: string[];
}

/** Queues a rollout's tasks, sees them through unless detached, and reports how it stands. */
export async function runTasks(
  client: RollwrightClient,
  output: Output,
  name: string,
  request: RunRequest,
): Promise<void> {
  const rollout = await withStopMessage(output, howToFollow(name), async () => {
    if (request.at) output.note(describeStart(request.at));
    await queue(client, name, request);

    return request.detach
      ? client.rollouts.getRollout({ name })
      : waitForTasks(client, output, name);
  });

  const { json, lines, advice } = await readReport(client, rollout);
  output.result(json, lines);

  if (request.detach) {
    output.note(...(hasEnded(rollout) ? advice : ["", ...howToFollow(name)]));
    if (rollout.state === Rollout_State.FAILED) process.exitCode = EXIT_FAILED;
    return;
  }

  output.note(...advice);
  if (rollout.state !== Rollout_State.DONE) process.exitCode = EXIT_FAILED;
}

async function queue(client: RollwrightClient, parent: string, request: RunRequest): Promise<void> {
  const { at, resolution, resolvedRuns } = request;
  const runTime = at && timestampFromDate(at);

  try {
    for (const tasks of request.tasks ? inBatches(request.tasks) : [[]]) {
      await client.rollouts.batchRunTasks({ parent, tasks, runTime, resolution, resolvedRuns });
    }
  } catch (error) {
    const { code, message } = describeError(error);
    if (code !== "unavailable") throw error;

    const check = `rollwright status ${rolloutLabel(parent)}`;
    throw new CommandError(`${message}\nThe tasks may have been queued. Check: ${check}`, {
      code,
      cause: error,
    });
  }
}

/** Watches queued work to its end, and after a failure cancels what can no longer start. */
export async function waitForTasks(
  client: RollwrightClient,
  output: Output,
  name: string,
): Promise<Rollout> {
  const rollout = await watchRollout(client, output, name);
  if (rollout.state !== Rollout_State.FAILED || !rollout.counts?.pending) return rollout;

  // Left queued, they would start unattended at whatever moment the failed task is settled.
  const { canceledCount } = await client.rollouts.batchCancelTaskRuns({
    parent: name,
    pendingOnly: true,
  });
  output.note(`Canceled ${count(canceledCount, "task")} that depended on a failed task.`);

  return client.rollouts.getRollout({ name });
}

function describeStart(at: Date): string {
  const time = formatTime(timestampFromDate(at));
  const delay = at.getTime() - Date.now();

  return delay > 0
    ? `Scheduled for ${time}, in ${formatDuration(delay)}.`
    : `${time} is not in the future, so the work starts now.`;
}

import { timestampMs } from "@bufbuild/protobuf/wkt";
import { type Rollout, type RollwrightClient, TaskRun_Status } from "../../client/index.js";
import { targetLabel } from "../arguments/target.js";
import { formatDuration } from "../terminal/format.js";
import { selectTasks } from "./select-tasks.js";
import { fileOf } from "./wording.js";

const MOST_SHOWN = 5;

/** What a rollout is doing now: its running tasks or, if there are none, what it waits for. */
export async function describeActivity(
  client: RollwrightClient,
  { name, counts }: Rollout,
): Promise<string[]> {
  if (counts?.running) {
    const statuses = [TaskRun_Status.RUNNING];
    const tasks = await selectTasks(client, name, { statuses, limit: MOST_SHOWN });

    return tasks.map((task) => {
      const start = task.latestRun?.startTime;
      const time = start ? ` for ${formatDuration(Date.now() - timestampMs(start))}` : "";
      return `Running ${fileOf(task)} on ${targetLabel(task.target)}${time}`;
    });
  }

  if (counts?.available) return ["Waiting for a replica with a free slot"];
  if (!counts?.pending) return [];

  const tasks = await selectTasks(client, name, { statuses: [TaskRun_Status.PENDING], limit: 1 });

  return tasks.flatMap((task) => {
    const cause = task.latestRun?.schedulerInfo?.waitingCause?.message;
    return cause ? [`${fileOf(task)} on ${targetLabel(task.target)}: ${cause}`] : [];
  });
}

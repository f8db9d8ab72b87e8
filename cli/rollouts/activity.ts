import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  type RollwrightClient,
  type Task,
  TaskRun_Status,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { formatDuration } from "../terminal/format.js";
import { findObstacles, type Obstacle } from "./obstacles.js";
import { selectTasks } from "./select-tasks.js";
import { fileOf } from "./wording.js";

const MOST_SHOWN = 5;

/** A younger run is not worth a connection to its target. */
const SLOW_MS = 1_000;

export interface Activity {
  line: string;
  obstacles: Obstacle[];
}

/** What a rollout is doing now: its running tasks or, if there are none, what it waits for. */
export async function describeActivity(
  client: RollwrightClient,
  { name, counts }: Rollout,
): Promise<Activity[]> {
  if (counts?.running) {
    const statuses = [TaskRun_Status.RUNNING];
    const tasks = await selectTasks(client, name, { statuses, limit: MOST_SHOWN });

    return Promise.all(tasks.map((task) => describeRunning(client, task)));
  }

  if (counts?.available) return [{ line: "Waiting for a replica with a free slot", obstacles: [] }];
  if (!counts?.pending) return [];

  const tasks = await selectTasks(client, name, { statuses: [TaskRun_Status.PENDING], limit: 1 });

  return tasks.flatMap((task) => {
    const cause = task.latestRun?.schedulerInfo?.waitingCause?.message;
    const line = `${fileOf(task)} on ${targetLabel(task.target)}: ${cause}`;
    return cause ? [{ line, obstacles: [] }] : [];
  });
}

export function activityLines(activities: Activity[]): string[] {
  return activities.flatMap(({ line, obstacles }) => [
    line,
    ...obstacles.map(({ text }) => `  ${text}`),
  ]);
}

async function describeRunning(client: RollwrightClient, task: Task): Promise<Activity> {
  const line = `Running ${fileOf(task)} on ${targetLabel(task.target)}`;
  const run = task.latestRun;
  if (!run?.startTime) return { line, obstacles: [] };

  const elapsed = Date.now() - timestampMs(run.startTime);
  const obstacles = elapsed < SLOW_MS ? [] : await findObstacles(client, run.name);

  return { line: `${line} for ${formatDuration(elapsed)}`, obstacles };
}

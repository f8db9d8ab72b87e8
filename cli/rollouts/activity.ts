import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  type RollwrightClient,
  type Task,
  TaskRun_Status,
  TaskRunLog_Entry_Type,
  type TaskRunSession_Session,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { count, formatDuration } from "../terminal/format.js";
import { selectTasks } from "./select-tasks.js";
import { fileOf } from "./wording.js";

const MAX_TASKS_SHOWN = 5;

/** A younger run is not worth a connection to its target. */
const SLOW_MS = 1_000;

const MAX_BLOCKERS_SHOWN = 3;
const QUOTED_QUERY_LENGTH = 80;

/** A target that does not answer must not hold up the rest of the status. */
const CALL_OPTIONS = { timeoutMs: 3_000 };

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
    const tasks = await selectTasks(client, name, { statuses, limit: MAX_TASKS_SHOWN });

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

/** Something that keeps a running change from getting on. */
export interface Obstacle {
  /** The same for as long as the obstacle is, while `text` follows the clock. */
  key: string;
  text: string;
}

/** Who blocks a run on its target or, between two tries, what its log gives as the reason. */
async function findObstacles(client: RollwrightClient, run: string): Promise<Obstacle[]> {
  const view = await client.rollouts
    .getTaskRunSession({ parent: run }, CALL_OPTIONS)
    .catch(() => undefined);

  // With no view the run has just ended, or its target is away, which the log will say.
  if (view?.session?.state !== "active") return readPause(client, run);

  const blockers = view.blockingSessions;
  const named = blockers.slice(0, MAX_BLOCKERS_SHOWN).map((session) => ({
    key: `${run}/${session.id}`,
    text: `Blocked by ${describeSession(session)}`,
  }));
  const hidden = blockers.length - named.length;

  return hidden > 0
    ? [...named, { key: `${run}/others`, text: `…and ${count(hidden, "other session")}` }]
    : named;
}

async function readPause(client: RollwrightClient, run: string): Promise<Obstacle[]> {
  const log = await client.rollouts
    .getTaskRunLog({ parent: run }, CALL_OPTIONS)
    .catch(() => undefined);
  const last = log?.entries.at(-1);

  if (last?.type !== TaskRunLog_Entry_Type.RETRY && last?.type !== TaskRunLog_Entry_Type.INFO) {
    return [];
  }
  return [{ key: `${run}/pause`, text: oneLine(last.message) }];
}

function describeSession(session: TaskRunSession_Session): string {
  const { id, username, application, state, query, transactionStartTime: start } = session;
  const owner = [username, application].filter(Boolean).join(", ");
  const age = start && `begun ${formatDuration(Date.now() - timestampMs(start))} ago`;

  // The target hides all but the id from a role that may not see the session.
  const facts = [owner ? `session ${id} (${owner})` : `session ${id}`, state, age];
  const statement = oneLine(query).slice(0, QUOTED_QUERY_LENGTH);

  return [facts.filter(Boolean).join(", "), statement].filter(Boolean).join(": ");
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

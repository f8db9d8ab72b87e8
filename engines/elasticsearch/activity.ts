import { setTimeout as delay } from "node:timers/promises";
import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { type TaskRunSession, TaskRunSessionSchema } from "../../gen/rollwright/v1/task_run_pb.js";
import type { AttemptId } from "../../runner/job.js";
import { ConnectionLost } from "../../runner/session.js";
import { type Cluster, OWN_OPAQUE_ID, unexpectedReply } from "./cluster.js";
import type { Reply } from "./connection.js";
import { field, listAt, numberAt, textAt } from "./json.js";

const FIRST_POLL_MS = 25;
const LONGEST_POLL_MS = 1_000;

const FIELDS = ["node", "id", "action", "cancellable", "parent_task_id", "start_time_in_millis"];
const FILTER = [...FIELDS, "headers"].map((name) => `tasks.${name}`).join(",");
const LIST = `/_tasks?group_by=none&filter_path=error,node_failures,${FILTER}`;

interface Task {
  /** `node:number`. */
  readonly id: string;
  readonly action: string;
  readonly isCancellable: boolean;
  readonly startMs: number;
}

interface Listing {
  /** Without their children, which end with them. */
  readonly tasks: readonly Task[];
  /** False if a node did not answer, or a proxy keeps our header from the cluster. */
  readonly isComplete: boolean;
}

/** The `X-Opaque-Id` of an attempt's requests, by which any replica finds them. */
export function opaqueIdOf({ workspace, run, attempt }: AttemptId): string {
  return `rollwright/${encodeURIComponent(workspace)}/${run}/${attempt}`;
}

/** The same for those that change nothing, which nobody need stop or wait for. */
export function readingIdOf(id: AttemptId): string {
  return `${opaqueIdOf(id)}/read`;
}

export async function listTasks(cluster: Cluster, ...opaqueIds: string[]): Promise<Listing> {
  const reply = await cluster.ask("GET", LIST);
  if (reply.status !== 200) throw unexpectedReply("list the cluster's tasks", reply);

  const all = listAt(reply.json, "tasks");
  const marked = (id: string): unknown[] =>
    all.filter((task) => textAt(task, "headers", "X-Opaque-Id") === id);

  const tasks = opaqueIds
    .flatMap(marked)
    .filter((task) => textAt(task, "parent_task_id") === "")
    .map((task) => ({
      id: `${textAt(task, "node")}:${numberAt(task, "id")}`,
      action: textAt(task, "action"),
      isCancellable: field(task, "cancellable") === true,
      startMs: numberAt(task, "start_time_in_millis"),
    }));

  // The listing is a task itself, so it shows whether the header gets through.
  const seesItself = marked(OWN_OPAQUE_ID).length > 0;
  return { tasks, isComplete: seesItself && listAt(reply.json, "node_failures").length === 0 };
}

/**
 * Asks the tasks to stop, as far as they can and the account may, and gives all that it found.
 * Only a lost connection throws.
 */
export async function cancelTasks(
  cluster: Cluster,
  opaqueId: string,
  spared?: string,
): Promise<readonly Task[]> {
  const listing = await listTasks(cluster, opaqueId).catch((error: Error) => {
    if (error instanceof ConnectionLost) throw error;
  });

  for (const { id, isCancellable } of listing?.tasks ?? []) {
    if (isCancellable && id !== spared) await cluster.ask("POST", `${pathOf(id)}/_cancel`);
  }

  return listing?.tasks ?? [];
}

/**
 * Waits for a task's end, and gives the reply that its request would have had by waiting. A poll
 * that is lost is repeated, until the connection is dropped. For an old id, give the `X-Opaque-Id`
 * of its `sender`, since a node that restarts gives out its numbers again.
 */
export async function followTask(cluster: Cluster, id: string, sender?: string): Promise<Reply> {
  // An ended task is no longer listed, so its end must be seen before that passes for silence.
  const longestMs = Math.min(LONGEST_POLL_MS, cluster.timing.probeMs);

  for (let wait = FIRST_POLL_MS; ; wait = Math.min(wait * 2, longestMs)) {
    const reply = await cluster.ask("GET", pathOf(id)).catch((error: Error) => {
      if (cluster.client.dropped) throw error;
    });

    const sentBy = textAt(reply?.json, "task", "headers", "X-Opaque-Id");
    if (sender && reply?.status === 200 && sentBy !== sender) {
      throw new Error(`cannot learn how task ${id} ended: another request has that id now`);
    }

    if (reply && (reply.status !== 200 || field(reply.json, "completed") !== false)) {
      return resultOf(id, reply);
    }

    if (reply) cluster.client.traffic++;
    await delay(wait);
  }
}

function resultOf(id: string, reply: Reply): Reply {
  const response = field(reply.json, "response");
  const error = field(reply.json, "error");
  if (reply.status !== 200 || !(response || error))
    throw unexpectedReply(`learn how task ${id} ended`, reply);

  return error ? reply : { ...reply, json: response };
}

function pathOf(id: string): string {
  return `/_tasks/${encodeURIComponent(id)}`;
}

/** The task of an attempt's request. The cluster does not tell what a task waits for. */
export async function readActivity(cluster: Cluster, id: AttemptId): Promise<TaskRunSession> {
  const [task] = (await listTasks(cluster, opaqueIdOf(id), readingIdOf(id))).tasks;

  return create(TaskRunSessionSchema, {
    session: task && {
      id: task.id,
      application: opaqueIdOf(id),
      state: "running",
      query: task.action,
      transactionStartTime: timestampFromMs(task.startMs),
    },
  });
}

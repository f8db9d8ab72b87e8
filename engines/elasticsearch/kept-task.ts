// A request with `wait_for_completion=false` goes on without us, and the cluster stores its result.
// Its task's id is kept beside the history, so that whoever comes next can learn how it ended.

import { type Cluster, unexpectedReply } from "./cluster.js";
import { HISTORY_INDEX } from "./definition.js";
import { INDEX_PATH, LOCK_PATH } from "./history.js";
import { field, numberAt } from "./json.js";
import type { RequestLine } from "./parse/request.js";

const PATH = `${INDEX_PATH}/_doc/task`;

/** It is stored on targets, so its fields stay as they are. It has no `id`, so no search finds it. */
export interface KeptTask {
  readonly task_id: string;
  /** The `X-Opaque-Id` that the request was sent with. */
  readonly session: string;
  /** What `nameMark` gives for the request's mark. */
  readonly mark: string;
  readonly method: RequestLine["method"];
  readonly segments: readonly string[];
}

/** One request runs at a time, so each task replaces the last. */
export async function keepTask(cluster: Cluster, kept: KeptTask): Promise<void> {
  await cluster.ask("PUT", PATH, kept);
}

export async function readKeptTask(cluster: Cluster): Promise<KeptTask | undefined> {
  const reply = await cluster.ask("GET", PATH);
  if (reply.status === 200) return field(reply.json, "_source") as KeptTask;
  if (reply.status === 404) return undefined;

  throw unexpectedReply(`read the last task in ${HISTORY_INDEX}`, reply);
}

/**
 * False if the history may have been restored from a snapshot since the task was kept. The cluster
 * would still have the task's result, but the restored indices need not have its writes. A restore
 * raises the shard's primary term, and so does a restart. The caller has just written the lock.
 */
export async function isKeptInThisTerm(cluster: Cluster): Promise<boolean> {
  const [task, lock] = await Promise.all(
    [PATH, LOCK_PATH].map(async (path) =>
      numberAt((await cluster.ask("GET", path)).json, "_primary_term"),
    ),
  );

  return task === lock;
}

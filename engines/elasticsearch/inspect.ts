import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { type TaskRunSession, TaskRunSessionSchema } from "../../gen/rollwright/v1/task_run_pb.js";
import type { AttemptId } from "../../runner/job.js";
import type { ServerFacts } from "../../runner/target.js";
import type { Cluster } from "./cluster.js";
import { listAt } from "./json.js";
import { listTasks, opaqueIdOf } from "./tasks.js";

const SUPERUSERS = {
  Elasticsearch: { path: "/_security/_authenticate", role: "superuser" },
  OpenSearch: { path: "/_plugins/_security/authinfo", role: "all_access" },
};

const SUPERUSER_WARNING =
  "The account is a superuser, so a sheet can change every index, and the cluster's users and settings. Prefer an account with rights only on the indices it changes.";

export function versionOf({ product }: Cluster): string {
  return `${product.name} ${product.version}`;
}

export async function readFacts(cluster: Cluster): Promise<ServerFacts> {
  const { path, role } = SUPERUSERS[cluster.product.name];

  // With security turned off, the answer is an error of one kind or another.
  const reply = await cluster.ask("GET", path).catch(() => undefined);
  const warnings = listAt(reply?.json, "roles").includes(role) ? [SUPERUSER_WARNING] : [];

  return { version: versionOf(cluster), warnings };
}

/** The task of an attempt's request. The cluster does not tell what a task waits for. */
export async function readActivity(cluster: Cluster, id: AttemptId): Promise<TaskRunSession> {
  const [task] = (await listTasks(cluster, opaqueIdOf(id))).tasks;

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

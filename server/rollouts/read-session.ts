import { Code, ConnectError } from "@connectrpc/connect";
import type { TaskRunSession } from "../../gen/rollwright/v1/task_run_pb.js";
import { adminSource } from "../../store/instances/admin-source.js";
import { readSources } from "../../store/instances/read-sources.js";
import { listTasks, type StoredRun } from "../../store/rollouts/read-tasks.js";
import type { Dependencies } from "../dependencies.js";
import type { Scope } from "./scope.js";

/** Asks the target itself, so any replica can answer, whichever one is executing the run. */
export async function readSession(
  { store, runner }: Dependencies,
  scope: Scope,
  run: StoredRun,
): Promise<TaskRunSession> {
  if (run.status !== "RUNNING") {
    throw new ConnectError(
      `the run is ${run.status}, and only a RUNNING one has a session`,
      Code.FailedPrecondition,
    );
  }

  const [row] = await listTasks(store.db, scope.range, { statuses: [], after: 0, limit: 1 });
  const sources = await readSources(store, run.instanceId);
  if (!row || !sources) throw new Error(`run ${run.id} has no task or no instance`);

  return await runner.describeSession(
    { ...adminSource(sources), database: row.database.name },
    { workspace: store.workspaceId, run: run.id, attempt: run.attempt },
  );
}

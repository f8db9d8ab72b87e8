import { create, fromJson } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import {
  type TaskRunLog_Entry,
  TaskRunLog_EntrySchema,
  type TaskRunSession,
  TaskRunLog_Entry_Type as Type,
} from "../../gen/rollwright/v1/task_run_pb.js";
import type { Db } from "../../store/connection/connect.js";
import { adminSource, openInstance } from "../../store/instances/read-instances.js";
import { listTasks, type StoredRun } from "../../store/rollouts/read-tasks.js";
import { readRunLogs } from "../../store/rollouts/run-logs.js";
import type { Dependencies } from "../dependencies.js";
import { Reason, refusal } from "../refusal.js";
import type { Scope } from "./scope.js";

/** The stored entries of every attempt. The first and last entries are made from the run's row. */
export async function readLog(db: Db, run: StoredRun): Promise<TaskRunLog_Entry[]> {
  const logs = await readRunLogs(db, run.id);
  const entries = logs.flatMap(({ attempt, entries }) =>
    entries.map((json) => ({
      ...fromJson(TaskRunLog_EntrySchema, json, { ignoreUnknownFields: true }),
      attempt,
    })),
  );

  if (run.status === "AVAILABLE" || run.attempt > 0) {
    entries.unshift(entryOf(Type.AVAILABLE, run.gateTime, "passed every gate", 0));
  }
  if (run.endTime) {
    const message = run.detail ? `${run.status}: ${run.detail}` : run.status;
    entries.push(entryOf(Type.END, run.endTime, message, run.attempt));
  }
  return entries;
}

function entryOf(type: Type, time: Date, message: string, attempt: number): TaskRunLog_Entry {
  return create(TaskRunLog_EntrySchema, { type, time: timestampFromDate(time), message, attempt });
}

/** Asks the target itself, so any replica can answer, whichever one is executing the run. */
export async function readSession(
  { store, runner }: Dependencies,
  scope: Scope,
  run: StoredRun,
): Promise<TaskRunSession> {
  if (run.status !== "RUNNING") {
    throw refusal(
      Reason.RUN_NOT_RUNNING,
      `the run is ${run.status}, and only a RUNNING one has a session`,
    );
  }

  const [row] = await listTasks(store.db, scope.range, { statuses: [], after: 0, limit: 1 });
  const sources = await openInstance(store.db, store.sealer, run.instanceId);
  if (!row || !sources) throw new Error(`run ${run.id} has no task or no instance`);

  return await runner.describeSession(
    { ...adminSource(sources), database: row.database.name },
    { workspace: store.workspaceId, run: run.id, attempt: run.attempt },
  );
}

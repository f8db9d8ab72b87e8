import { create, fromJson } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import {
  type TaskRunLog_Entry,
  TaskRunLog_EntrySchema,
  TaskRunLog_Entry_Type as Type,
} from "../../gen/rollwright/v1/task_run_pb.js";
import type { Db } from "../../store/db.js";
import { readRunLogs, type StoredRun } from "../../store/rollouts/read-tasks.js";

/** The attempts' own entries, between two that the run's row already tells and so are not stored. */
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

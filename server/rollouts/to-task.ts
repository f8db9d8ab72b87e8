import { create } from "@bufbuild/protobuf";
import { type Timestamp, timestampFromDate } from "@bufbuild/protobuf/wkt";
import { type Task, Task_Type, TaskSchema } from "../../gen/rollwright/v1/rollout_pb.js";
import {
  type TaskRun,
  TaskRun_Outcome,
  TaskRun_Status,
  TaskRunSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { fileAt } from "../../store/plans/plan-store.js";
import { databaseName, sheetName, taskName } from "../../store/resource-names.js";
import type { RunRow, StoredRun, TaskRow } from "../../store/rollouts/read-tasks.js";
import type { Caller } from "../caller.js";
import type { Scope } from "./scope.js";
import { toWaitingCause } from "./to-waiting-cause.js";

export function toTask(scope: Scope, caller: Caller, row: TaskRow): Task {
  const { task, database, run, cause } = row;
  const file = fileAt(scope.plan, task)?.file;

  return create(TaskSchema, {
    name: nameOfTask(scope, task.id),
    type: Task_Type[task.type],
    target: databaseName(database.instanceId, database.name),
    sheet: nameOfSheet(scope, task.sheetSha256),
    version: file?.version,
    path: file?.path,
    status: TaskRun_Status[task.status],
    skipReason: task.skipReason ?? "",
    latestRun: run ? toTaskRun(scope, caller, { run, cause }) : undefined,
  });
}

export function toTaskRun(scope: Scope, caller: Caller, { run, cause }: RunRow): TaskRun {
  return create(TaskRunSchema, {
    name: nameOfRun(scope, run),
    status: TaskRun_Status[run.status],
    detail: run.detail,
    outcome: run.outcome ? TaskRun_Outcome[run.outcome] : undefined,
    failedStatement: run.failedStatement ?? undefined,
    sheet: nameOfSheet(scope, run.sheetSha256),
    creator: run.creator,
    createTime: toTimestamp(run.createTime),
    runTime: toTimestamp(run.runTime),
    startTime: toTimestamp(run.startTime),
    endTime: toTimestamp(run.endTime),
    replica: run.replica ?? "",
    attempt: run.attempt,
    cancelRequested: run.cancelRequested,
    schedulerInfo: cause
      ? {
          reportTime: toTimestamp(run.gateTime),
          waitingCause: toWaitingCause(scope, caller, run, cause),
        }
      : undefined,
  });
}

export function nameOfTask({ rollout }: Scope, taskId: number): string {
  const stage = rollout.stages.findLast(({ firstTaskId }) => firstTaskId <= taskId);
  return taskName({ ...rollout, environmentId: stage?.environmentId ?? "", taskId });
}

function nameOfRun(scope: Scope, run: StoredRun): string {
  return `${nameOfTask(scope, run.taskId)}/taskRuns/${run.id}`;
}

function nameOfSheet({ plan }: Scope, sha256: Buffer | null): string {
  return sha256 ? sheetName(plan.projectId, sha256.toString("hex")) : "";
}

function toTimestamp(time: Date | null): Timestamp | undefined {
  return time ? timestampFromDate(time) : undefined;
}

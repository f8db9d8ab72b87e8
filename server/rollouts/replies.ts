import { create } from "@bufbuild/protobuf";
import { type Timestamp, timestampFromDate, timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  Rollout_State,
  RolloutSchema,
  type Task,
  Task_Type,
  type TaskCounts,
  TaskCountsSchema,
  TaskSchema,
} from "../../gen/rollwright/v1/rollout_pb.js";
import {
  type TaskRun,
  TaskRun_Outcome,
  TaskRun_Status,
  type TaskRun_WaitingCause,
  TaskRun_WaitingCause_Gate,
  TaskRun_WaitingCauseSchema,
  TaskRunSchema,
  type TaskRunWarning,
  TaskRunWarningSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import type { Store } from "../../store/open-store.js";
import { fileAt } from "../../store/plans.js";
import { databaseName, rolloutName, sheetName, taskName } from "../../store/resource-names.js";
import type { StoredRollout, StoredStage } from "../../store/rollouts/read-rollouts.js";
import type {
  RunRow,
  StoredRun,
  TaskRow,
  WaitingCause,
  WarningRow,
} from "../../store/rollouts/read-tasks.js";
import type { Caller } from "../access/caller.js";
import { describeFile } from "../plans/validate-plan.js";
import type { Scope } from "./scope.js";

const STARTED = [
  "pending",
  "available",
  "running",
  "done",
  "failed",
  "canceled",
  "skipped",
] as const;

const SUMMED = [...STARTED, "total", "alreadyApplied", "previouslySkipped"] as const;

const TASK_TYPES = [
  ["createDatabaseConfig", Task_Type.DATABASE_CREATE],
  ["changeDatabaseConfig", Task_Type.DATABASE_MIGRATE],
  ["exportDataConfig", Task_Type.DATABASE_EXPORT],
] as const;

export async function toRollout({ plans }: Store, stored: StoredRollout): Promise<Rollout> {
  const { specs } = await plans.getExisting(stored.planId);
  const kinds = new Set(specs.map(({ config }) => config.case));
  const name = rolloutName(stored.projectId, stored.planId);
  const updateTimes = stored.stages.map((stage) => stage.updateTime.getTime());

  return create(RolloutSchema, {
    name,
    title: stored.title,
    state: Rollout_State[stored.state],
    stages: stored.stages.map((stage) => ({
      name: `${name}/stages/${stage.environmentId}`,
      environment: `environments/${stage.environmentId}`,
      counts: countsOf([stage]),
      databaseCount: stage.databaseCount,
      requiresApproval: stage.requiresApproval,
      approver: stage.approver ?? "",
      approveTime: toTimestamp(stage.approveTime),
    })),
    counts: countsOf(stored.stages),
    taskTypes: TASK_TYPES.filter(([kind]) => kinds.has(kind)).map(([, type]) => type),
    failureLimit: stored.failureLimit,
    warningCount: stored.warningCount,
    creator: stored.creator,
    createTime: timestampFromDate(stored.createTime),
    updateTime: timestampFromMs(Math.max(...updateTimes)),
  });
}

function countsOf(stages: readonly StoredStage[]): TaskCounts {
  const counts = create(TaskCountsSchema);
  for (const stage of stages) {
    for (const key of SUMMED) counts[key] += stage[key];
  }

  counts.notStarted = STARTED.reduce((rest, key) => rest - counts[key], counts.total);
  return counts;
}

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
    name: `${nameOfTask(scope, run.taskId)}/taskRuns/${run.id}`,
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

export function toWarning(scope: Scope, { warning, task, database }: WarningRow): TaskRunWarning {
  const file = fileAt(scope.plan, task)?.file;

  return create(TaskRunWarningSchema, {
    taskRun: `${nameOfTask(scope, task.id)}/taskRuns/${warning.runId}`,
    target: databaseName(database.instanceId, database.name),
    version: file?.version,
    path: file?.path,
    line: warning.line,
    message: warning.message,
  });
}

export function nameOfTask({ rollout }: Scope, taskId: number): string {
  const stage = rollout.stages.findLast(({ firstTaskId }) => firstTaskId <= taskId);
  return taskName({ ...rollout, environmentId: stage?.environmentId ?? "", taskId });
}

function nameOfSheet({ plan }: Scope, sha256: Buffer | null): string {
  return sha256 ? sheetName(plan.projectId, sha256.toString("hex")) : "";
}

function toTimestamp(time: Date | null): Timestamp | undefined {
  return time ? timestampFromDate(time) : undefined;
}

function toWaitingCause(
  scope: Scope,
  caller: Caller,
  run: StoredRun,
  cause: WaitingCause,
): TaskRun_WaitingCause {
  // An instance can be full of another project's runs, which are not this caller's to see.
  const visible = cause.task && (caller.projects?.includes(cause.task.projectId) ?? true);
  const task = visible ? cause.task : undefined;

  return create(TaskRun_WaitingCauseSchema, {
    gate: TaskRun_WaitingCause_Gate[cause.gate],
    task: task && taskName(task),
    message: describeWait(scope, run, { ...cause, task }),
  });
}

function describeWait({ plan }: Scope, run: StoredRun, cause: WaitingCause): string {
  const { task, allowed } = cause;

  switch (cause.gate) {
    case "TIME":
      return `scheduled for ${run.runTime?.toISOString()}`;
    case "VERSION_ORDER": {
      const file = task && fileAt(plan, task)?.file;
      const status = task?.status.toLowerCase().replace("_", " ");
      return `waits for ${file ? describeFile(file) : "the creation"} ${file ? "on" : "of"} this database (${status})`;
    }
    case "STAGE_ORDER":
      return `waits for the ${task?.environmentId} stage to finish`;
    case "APPROVAL":
      return `waits for approval by a RELEASER or ADMIN other than ${plan.creator}`;
    case "FAILURE_LIMIT":
      return `held by the plan's failure limit of ${plan.failureLimit}: retry or skip the failed tasks`;
    case "DATABASE_BUSY":
      return `waits for ${task ? `rollout ${task.planId}` : "another rollout"}, which is changing this database`;
    case "PARALLEL_LIMIT":
      return `waits for a free slot: the project allows ${allowed} at once in a rollout`;
    default:
      return `waits for a free slot: instances/${run.instanceId} allows ${allowed} at once`;
  }
}

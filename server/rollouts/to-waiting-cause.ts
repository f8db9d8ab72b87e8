import { create } from "@bufbuild/protobuf";
import {
  type TaskRun_WaitingCause,
  TaskRun_WaitingCause_Gate,
  TaskRun_WaitingCauseSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { fileAt } from "../../store/plans/plan-store.js";
import { taskName } from "../../store/resource-names.js";
import type { StoredRun, WaitingCause } from "../../store/rollouts/read-tasks.js";
import type { Caller } from "../caller.js";
import { describeFile } from "../plans/check-plan.js";
import type { Scope } from "./scope.js";

export function toWaitingCause(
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
    message: sentenceFor(scope, run, { ...cause, task }),
  });
}

function sentenceFor({ plan }: Scope, run: StoredRun, cause: WaitingCause): string {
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
      return `waits for ${task ? `plan ${task.planId}` : "another plan"}, which is changing this database`;
    case "PARALLEL_LIMIT":
      return `waits for room: the project allows ${allowed} at once in a rollout`;
    default:
      return `waits for room: instances/${run.instanceId} allows ${allowed} at once`;
  }
}

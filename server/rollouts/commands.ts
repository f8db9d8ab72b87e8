import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import type { Stage } from "../../gen/rollwright/v1/rollout_pb.js";
import { TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Store } from "../../store/open-store.js";
import type { StoredRun, StoredTask } from "../../store/rollouts/read-tasks.js";
import { approveStage, skipTasks } from "../../store/scheduling/commands.js";
import type { Caller } from "../access/caller.js";
import { invalidField, Reason, refusal } from "../refusal.js";
import { nameOfTask, toRollout } from "./replies.js";
import { findStage, type Scope } from "./scope.js";

export async function approve(store: Store, caller: Caller, name: string): Promise<Stage> {
  const { rollout, stage } = await findStage(store, name);

  if (caller.name === rollout.creator) {
    throw refusal(
      Reason.SELF_APPROVAL,
      `${caller.name} created this plan, and so may not approve it; ask another RELEASER or ADMIN`,
    );
  }
  if (!stage.requiresApproval) {
    throw refusal(
      Reason.APPROVAL_NOT_REQUIRED,
      `environments/${stage.environmentId} does not require approval, so this stage cannot be approved`,
      { resource: name },
    );
  }

  await approveStage(store.db, stage, caller.name);
  const { stages } = await toRollout(store, (await findStage(store, name)).rollout);
  return stages[stage.position] as Stage;
}

const SKIP_REFUSALS = {
  RUNNING: [Reason.TASK_RUNNING, "is RUNNING; cancel its run first"],
  DONE: [Reason.TASK_DONE, "is DONE; leave it out"],
  UNAPPROVED: [
    Reason.APPROVAL_MISSING,
    "is in a stage that lacks its approval; get that first, or cancel instead",
  ],
} as const;

/** Skips all of the tasks or none, and returns how many it skipped. */
export async function skip(
  store: Store,
  scope: Scope,
  command: Parameters<typeof skipTasks>[2],
): Promise<number> {
  const result = await skipTasks(store.db, scope.plan.id, command);
  if (result.refusedTask === null) return result.skipped;

  const task = nameOfTask(scope, result.refusedTask);
  const [reason, problem] = SKIP_REFUSALS[result.refusedStatus];
  throw refusal(reason, `nothing was skipped, because ${task} ${problem}`, { resource: task });
}

const LATEST_TIME = Date.UTC(9999, 11, 31);

export function parseRunTime(runTime: Timestamp | undefined): Date | undefined {
  const date = runTime && timestampDate(runTime);
  if (date && !(date.getTime() >= 0 && date.getTime() <= LATEST_TIME)) {
    throw invalidField("run_time", "must lie between the years 1970 and 9999");
  }
  return date;
}

export function parseResolution(
  resolution: Resolution,
  runIds: readonly number[],
): { word: NonNullable<StoredRun["resolution"]>; runIds: readonly number[] } | undefined {
  const isGiven = resolution !== Resolution.RESOLUTION_UNSPECIFIED;
  if (isGiven !== runIds.length > 0) {
    throw invalidField(
      "resolution",
      "must be set together with resolved_runs, which names the runs that it applies to",
    );
  }
  if (!isGiven) return undefined;

  const word = resolution === Resolution.ASSUME_APPLIED ? "ASSUME_APPLIED" : "ASSUME_NOT_APPLIED";
  return { word, runIds };
}

export function parseStatuses(statuses: readonly TaskRun_Status[]): StoredTask["status"][] {
  if (statuses.includes(TaskRun_Status.STATUS_UNSPECIFIED)) {
    throw invalidField("statuses", "must not contain STATUS_UNSPECIFIED; remove it");
  }
  return [...new Set(statuses)].map((status) => TaskRun_Status[status] as StoredTask["status"]);
}

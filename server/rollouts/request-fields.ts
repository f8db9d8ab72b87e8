import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_service_pb.js";
import { TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StoredRun, StoredTask } from "../../store/rollouts/read-tasks.js";
import { invalidArgument } from "../names.js";

const LATEST_TIME = Date.UTC(9999, 11, 31);

export function parseRunTime(runTime: Timestamp | undefined): Date | undefined {
  const date = runTime && timestampDate(runTime);
  if (date && !(date.getTime() >= 0 && date.getTime() <= LATEST_TIME)) {
    throw invalidArgument("run_time", "must lie between the years 1970 and 9999");
  }
  return date;
}

export function parseResolution(resolution: Resolution): StoredRun["resolution"] {
  if (resolution === Resolution.RESOLUTION_UNSPECIFIED) return null;
  return resolution === Resolution.ASSUME_APPLIED ? "ASSUME_APPLIED" : "ASSUME_NOT_APPLIED";
}

export function parseStatuses(statuses: readonly TaskRun_Status[]): StoredTask["status"][] {
  if (statuses.includes(TaskRun_Status.STATUS_UNSPECIFIED)) {
    throw invalidArgument("statuses", "STATUS_UNSPECIFIED is no status; leave it out");
  }
  return [...new Set(statuses)].map((status) => TaskRun_Status[status] as StoredTask["status"]);
}

import { create } from "@bufbuild/protobuf";
import { timestampFromDate, timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type Rollout,
  Rollout_State,
  RolloutSchema,
  Task_Type,
  type TaskCounts,
  TaskCountsSchema,
} from "../../gen/rollwright/v1/rollout_pb.js";
import type { Store } from "../../store/open-store.js";
import { rolloutName } from "../../store/resource-names.js";
import type { StoredRollout, StoredStage } from "../../store/rollouts/read-rollouts.js";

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
      approveTime: stage.approveTime ? timestampFromDate(stage.approveTime) : undefined,
    })),
    counts: countsOf(stored.stages),
    taskTypes: TASK_TYPES.filter(([kind]) => kinds.has(kind)).map(([, type]) => type),
    failureLimit: stored.failureLimit,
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

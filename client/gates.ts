import type { Rollout, Stage } from "../gen/rollwright/v1/rollout_pb.js";

/** Whether the stage has work left that cannot run until someone approves it. */
export function lacksApproval({ requiresApproval, approver, counts }: Stage): boolean {
  const isFinished = counts !== undefined && counts.done + counts.skipped === counts.total;

  return requiresApproval && !approver && !isFinished;
}

/** Whether so many tasks have failed that no more of the rollout's runs start. */
export function reachedFailureLimit({ failureLimit, counts }: Rollout): boolean {
  return failureLimit > 0 && (counts?.failed ?? 0) >= failureLimit;
}

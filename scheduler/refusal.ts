import type { StoredPlan } from "../store/plans/plan-store.js";
import type { ClaimedRun } from "../store/scheduling/round.js";
import type { RunContext } from "./executor.js";
import type { Sources } from "./source-cache.js";

/** What changed since the rollout was created, so that the run may no longer touch its target. */
export function refusalOf(
  run: ClaimedRun,
  plan: StoredPlan,
  sources: Sources,
): RunContext["giveUp"] {
  if (sources.deleted) {
    return { status: "FAILED", reason: `instances/${run.instanceId} was deleted` };
  }
  if (run.databaseProjectId !== plan.projectId) {
    return { status: "FAILED", reason: `the database has left projects/${plan.projectId}` };
  }
  return undefined;
}

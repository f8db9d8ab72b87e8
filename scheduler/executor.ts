import { LRUCache } from "lru-cache";
import type { LogEntry } from "../runner/job.js";
import type { Runner } from "../runner/runner.js";
import { type InstanceRecord, openInstance } from "../store/instances/read-instances.js";
import type { Store } from "../store/open-store.js";
import type { StoredPlan } from "../store/plans.js";
import type { ClaimedRun, Ending } from "../store/scheduling/round.js";

const CACHED_INSTANCES = 1000;

export interface RunContext {
  /** Aborted with a `StopReason`. */
  readonly signal: AbortSignal;
  /** Set when the run must not go on: find out what its earlier attempts did, and end it. */
  readonly giveUp: { readonly status: "FAILED" | "CANCELED"; readonly reason: string } | undefined;
  holdsLease(): boolean;
  log(entry: LogEntry): void;
}

/** Carries out one type of task. `released` leaves the run to its next owner. */
export type Executor = (run: ClaimedRun, context: RunContext) => Promise<Ending | "released">;

export type Executors = Partial<Record<ClaimedRun["type"], Executor>>;

export interface ExecutorOptions {
  readonly store: Store;
  readonly runner: Runner;
  readonly replica: string;
}

interface LoadedRun extends Pick<RunContext, "giveUp"> {
  readonly plan: StoredPlan;
  /** With its secrets. */
  readonly instance: InstanceRecord;
}

/** Reads what every executor needs first. Usually both the plan and the instance are cached. */
export function createRunLoader(
  store: Store,
): (run: ClaimedRun, context: RunContext) => Promise<LoadedRun> {
  const cache = new LRUCache<string, InstanceRecord>({ max: CACHED_INSTANCES });

  return async (run, context) => {
    const plan = await store.plans.getExisting(run.planId);
    let instance = cache.get(run.instanceId);

    // Each claim carries the instance's revision, so a run never gets a stale password.
    if (instance?.revision !== run.instanceRevision) {
      instance = await openInstance(store.db, store.sealer, run.instanceId);
      if (!instance) throw new Error(`instance ${run.instanceId} has runs but does not exist`);
      cache.set(run.instanceId, instance);
    }

    return { plan, instance, giveUp: context.giveUp ?? refusalOf(run, plan, instance) };
  };
}

/** What changed since the rollout was created, so that the run may no longer touch its target. */
function refusalOf(
  run: ClaimedRun,
  plan: StoredPlan,
  instance: InstanceRecord,
): RunContext["giveUp"] {
  if (instance.deleteTime) {
    return { status: "FAILED", reason: `instances/${run.instanceId} was deleted` };
  }
  if (run.databaseProjectId !== plan.projectId) {
    return { status: "FAILED", reason: `the database has left projects/${plan.projectId}` };
  }
  return undefined;
}

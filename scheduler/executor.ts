import { LRUCache } from "lru-cache";
import type { LogEntry } from "../runner/job.js";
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

/** What changed since the rollout was created, so that the run may no longer touch its target. */
export function refusalOf(
  run: ClaimedRun,
  plan: StoredPlan,
  sources: InstanceRecord,
): RunContext["giveUp"] {
  if (sources.deleteTime) {
    return { status: "FAILED", reason: `instances/${run.instanceId} was deleted` };
  }
  if (run.databaseProjectId !== plan.projectId) {
    return { status: "FAILED", reason: `the database has left projects/${plan.projectId}` };
  }
  return undefined;
}

/** An instance's data sources. Each claim carries the revision, so a run never gets stale ones. */
export function createSourceCache(store: Store): (run: ClaimedRun) => Promise<InstanceRecord> {
  const cache = new LRUCache<string, InstanceRecord>({ max: CACHED_INSTANCES });

  return async ({ instanceId, instanceRevision }) => {
    const cached = cache.get(instanceId);
    if (cached?.revision === instanceRevision) return cached;

    const sources = await openInstance(store.db, store.sealer, instanceId);
    if (!sources) throw new Error(`instance ${instanceId} has runs but does not exist`);

    cache.set(instanceId, sources);
    return sources;
  };
}

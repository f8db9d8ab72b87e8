import { LRUCache } from "lru-cache";
import { readSources } from "../store/instances/read-sources.js";
import type { Store } from "../store/open-store.js";
import type { ClaimedRun } from "../store/scheduling/round.js";

const CACHED_INSTANCES = 1000;

export type Sources = NonNullable<Awaited<ReturnType<typeof readSources>>>;

/** An instance's data sources. Each claim carries the revision, so a run never gets stale ones. */
export function createSourceCache(store: Store): (run: ClaimedRun) => Promise<Sources> {
  const cache = new LRUCache<string, Sources>({ max: CACHED_INSTANCES });

  return async ({ instanceId, instanceRevision }) => {
    const cached = cache.get(instanceId);
    if (cached?.revision === instanceRevision) return cached;

    const sources = await readSources(store, instanceId);
    if (!sources) throw new Error(`instance ${instanceId} has runs but does not exist`);

    cache.set(instanceId, sources);
    return sources;
  };
}

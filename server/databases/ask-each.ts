import { ConnectionFailure_Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { type Source, type Target, TargetError } from "../../runner/target.js";
import type { DatabaseKey } from "../../store/databases/databases.js";
import { adminSource, openInstance, requireLive } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";
import { inParallel } from "../in-parallel.js";

const PARALLEL_INSTANCES = 8;
const PARALLEL_DATABASES = 4;

/** Why an instance cannot be reached, by its id. */
export type Outages = Map<string, TargetError>;

interface Question<Database, Answer> {
  readonly signal: AbortSignal;
  /** Instances that are known to be down, and so are not asked. Newly found outages are added. */
  readonly outages?: Outages;
  ask(database: Database, target: Target): Promise<Answer>;
  /** The answer for a database that cannot be asked. One such database does not fail the call. */
  onFailure(database: Database, error: TargetError): Answer;
}

/**
 * Asks many databases the same question, a few at a time. The answers are grouped by instance, and
 * are otherwise in the order of `databases`.
 */
export async function askEach<Database extends DatabaseKey, Answer>(
  store: Store,
  databases: readonly Database[],
  { signal, outages = new Map(), ask, onFailure }: Question<Database, Answer>,
): Promise<Answer[]> {
  const instanceIds = [...new Set(databases.map((database) => database.instanceId))];

  const byInstance = await inParallel(instanceIds, PARALLEL_INSTANCES, async (instanceId) => {
    const { source, maxConnections } = await openSource(store, instanceId);
    const own = databases.filter((database) => database.instanceId === instanceId);
    const limit = Math.min(maxConnections || PARALLEL_DATABASES, PARALLEL_DATABASES);

    return inParallel(own, limit, async (database) => {
      signal.throwIfAborted();

      // Otherwise each database of an unreachable instance would wait for its own timeout.
      const outage = outages.get(instanceId);
      if (outage) return onFailure(database, outage);

      try {
        return await ask(database, { ...source, database: database.name });
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        if (error.reason === ConnectionFailure_Reason.UNREACHABLE) outages.set(instanceId, error);

        return onFailure(database, error);
      }
    });
  });

  return byInstance.flat();
}

/** Uses the ADMIN data source even to read: a read-only account may not see the history table. */
export async function openSource(
  store: Store,
  instanceId: string,
): Promise<{ source: Source; maxConnections: number }> {
  const instance = requireLive(instanceId, await openInstance(store.db, store.sealer, instanceId));

  return { source: adminSource(instance), maxConnections: instance.maxConnections };
}

export async function openTarget(store: Store, database: DatabaseKey): Promise<Target> {
  const { source } = await openSource(store, database.instanceId);

  return { ...source, database: database.name };
}

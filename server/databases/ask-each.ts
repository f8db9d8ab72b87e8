import { ConnectionFailure_Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { type Source, type Target, TargetError } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { adminSource, openInstance, requireLive } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";
import { inParallel } from "../in-parallel.js";

const PARALLEL_INSTANCES = 8;
const PARALLEL_DATABASES = 4;

interface Question<Answer> {
  readonly signal: AbortSignal;
  ask(database: DatabaseRecord, target: Target): Promise<Answer>;
  /** What stands for a database that cannot be asked. */
  onFailure(database: DatabaseRecord, error: TargetError): Answer;
}

/** Asks a few databases at a time. `databases` are in order of their instances. */
export async function askEach<Answer>(
  store: Store,
  databases: readonly DatabaseRecord[],
  { signal, ask, onFailure }: Question<Answer>,
): Promise<Answer[]> {
  const instanceIds = [...new Set(databases.map((database) => database.instanceId))];

  const byInstance = await inParallel(instanceIds, PARALLEL_INSTANCES, async (instanceId) => {
    const { source, maxConnections } = await openSource(store, instanceId);
    const own = databases.filter((database) => database.instanceId === instanceId);
    const limit = Math.min(maxConnections || PARALLEL_DATABASES, PARALLEL_DATABASES);

    // Otherwise each database of a server that is away would wait out its own time limit.
    let outage: TargetError | undefined;

    return inParallel(own, limit, async (database) => {
      signal.throwIfAborted();
      if (outage) return onFailure(database, outage);

      try {
        return await ask(database, { ...source, database: database.name });
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        if (error.reason === ConnectionFailure_Reason.UNREACHABLE) outage = error;

        return onFailure(database, error);
      }
    });
  });

  return byInstance.flat();
}

/** The account that writes the history, which a read-only one may not be allowed to see. */
export async function openSource(
  store: Store,
  instanceId: string,
): Promise<{ source: Source; maxConnections: number }> {
  const instance = requireLive(instanceId, await openInstance(store.db, store.sealer, instanceId));

  return { source: adminSource(instance), maxConnections: instance.maxConnections };
}

export async function openTarget(store: Store, database: DatabaseRecord): Promise<Target> {
  const { source } = await openSource(store, database.instanceId);

  return { ...source, database: database.name };
}

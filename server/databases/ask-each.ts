import { ConnectionFailure_Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { type Target, TargetError } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Store } from "../../store/open-store.js";
import { inParallel } from "../in-parallel.js";
import { openSource } from "./open-source.js";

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

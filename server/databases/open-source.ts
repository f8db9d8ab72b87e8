import type { Source, Target } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { adminSource } from "../../store/instances/admin-source.js";
import { requireLive } from "../../store/instances/instance-record.js";
import { openInstance } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";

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

import { Code, ConnectError } from "@connectrpc/connect";
import type { Runner } from "../../runner/runner.js";
import { requireLive } from "../../store/instances/instance-record.js";
import { openInstance } from "../../store/instances/read-instances.js";
import { readClock, recordListing } from "../../store/instances/record-listing.js";
import type { Store } from "../../store/open-store.js";
import { isAdmin } from "./data-source-list.js";
import { nameTargetError } from "./name-target-error.js";

const MAX_ATTEMPTS = 3;

interface SyncDependencies {
  readonly store: Store;
  readonly runner: Pick<Runner, "listDatabases">;
}

/** Afterwards the instance's stored databases are those of a listing that began after this call. */
export async function syncInstance(deps: SyncDependencies, instanceId: string): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    if (await listAndRecord(deps, instanceId)) return;
  }

  throw new ConnectError(
    `the ADMIN data source of instances/${instanceId} kept changing while it was synced; try again`,
    Code.Aborted,
  );
}

async function listAndRecord(
  { store, runner }: SyncDependencies,
  instanceId: string,
): Promise<boolean> {
  const found = await openInstance(store.db, store.sealer, instanceId);
  const { engine, dataSources } = requireLive(instanceId, found);
  const dataSource = dataSources.find(isAdmin);
  if (!dataSource) throw new Error(`instances/${instanceId} has no ADMIN data source`);

  const startTime = await readClock(store.db);
  const listing = runner.listDatabases({ engine, dataSource });
  const { version, databases } = await nameTargetError(`instances/${instanceId}`, listing);

  const own = await store.fingerprint();
  const names = databases.filter(({ fingerprint }) => fingerprint !== own).map(({ name }) => name);

  return recordListing(store, { instanceId, dataSource, startTime, version, names });
}

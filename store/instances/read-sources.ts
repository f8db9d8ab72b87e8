import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import type { Store } from "../open-store.js";
import { openInstance } from "./read-instances.js";

export interface InstanceSources {
  readonly revision: number;
  readonly deleted: boolean;
  readonly engine: Engine;
  /** With their secrets, the ADMIN one first. */
  readonly dataSources: readonly DataSource[];
}

/** What it takes to connect to an instance. */
export async function readSources(
  store: Pick<Store, "db" | "sealer">,
  instanceId: string,
): Promise<InstanceSources | undefined> {
  const found = await openInstance(store.db, store.sealer, instanceId);
  if (!found) return undefined;

  const { revision, deleteTime, engine, dataSources } = found;
  return { revision, deleted: deleteTime !== null, engine, dataSources };
}

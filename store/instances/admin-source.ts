import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { type DataSource, DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";

/** The data source that applies changes, of which every stored instance has exactly one. */
export function adminSource(instance: { engine: Engine; dataSources: readonly DataSource[] }): {
  engine: Engine;
  dataSource: DataSource;
} {
  const dataSource = instance.dataSources.find(({ type }) => type === DataSource_Type.ADMIN);
  if (!dataSource) throw new Error("a stored instance has no ADMIN data source");

  return { engine: instance.engine, dataSource };
}

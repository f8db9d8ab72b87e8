import {
  fromJson,
  fromJsonString,
  type JsonObject,
  toJson,
  toJsonString,
} from "@bufbuild/protobuf";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import type { dataSource } from "../schema/instance.js";
import type { Sealer } from "../sealing.js";
import { redactDataSource, restoreSecrets, secretsOf } from "./data-source-secrets.js";

type DataSourceRow = typeof dataSource.$inferSelect;

export function toDataSourceRow(
  sealer: Sealer,
  instanceId: string,
  source: DataSource,
): DataSourceRow {
  const secrets = Buffer.from(toJsonString(DataSourceSchema, secretsOf(source)));

  return {
    instanceId,
    id: source.id,
    type: source.type === DataSource_Type.ADMIN ? "ADMIN" : "READ_ONLY",
    settings: toJson(DataSourceSchema, redactDataSource(source)) as JsonObject,
    secrets: sealer.seal(secrets, sealingContext(instanceId, source.id)),
  };
}

/** Without a sealer the secrets stay sealed, and only the `has_` flags tell of them. */
export function fromDataSourceRow(row: DataSourceRow, sealer: Sealer | undefined): DataSource {
  const source = fromJson(DataSourceSchema, row.settings);
  if (!sealer) return source;

  const secrets = sealer.open(row.secrets, sealingContext(row.instanceId, row.id));
  return restoreSecrets(source, fromJsonString(DataSourceSchema, secrets.toString()));
}

/** Secrets that are copied to another row do not open there. */
function sealingContext(instanceId: string, dataSourceId: string): string {
  return `instances/${instanceId}/dataSources/${dataSourceId}`;
}

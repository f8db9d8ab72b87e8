import {
  clone,
  create,
  type DescField,
  fromJson,
  fromJsonString,
  getOption,
  type JsonObject,
  merge,
  toJson,
  toJsonString,
} from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import { FieldBehavior, field_behavior } from "../../gen/google/api/field_behavior_pb.js";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import type { dataSource } from "../schema/instance.js";
import type { Sealer } from "../sealing.js";

type DataSourceRow = typeof dataSource.$inferSelect;

/** The contract says what is secret, so that a new field cannot be forgotten here. */
const SECRET_FIELDS = DataSourceSchema.fields
  .filter((field) => hasBehavior(field, FieldBehavior.INPUT_ONLY))
  .map((field) => ({
    field,
    flag: DataSourceSchema.fields.find(({ name }) => name === `has_${field.name}`),
  }));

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
  merge(DataSourceSchema, source, fromJsonString(DataSourceSchema, secrets.toString()));

  // A flag that stayed beside its value would go stale when the value is cleared.
  const fields = reflect(DataSourceSchema, source);
  for (const { flag } of SECRET_FIELDS) {
    if (flag) fields.clear(flag);
  }
  return source;
}

/** Secrets that are copied to another row do not open there. */
function sealingContext(instanceId: string, dataSourceId: string): string {
  return `instances/${instanceId}/dataSources/${dataSourceId}`;
}

/** A copy with no INPUT_ONLY value, in which `has_<field>` is set for each one taken out. */
export function redactDataSource(dataSource: DataSource): DataSource {
  const redacted = clone(DataSourceSchema, dataSource);
  const fields = reflect(DataSourceSchema, redacted);

  for (const { field, flag } of SECRET_FIELDS) {
    if (flag && fields.isSet(field)) fields.set(flag, true);
    fields.clear(field);
  }
  return redacted;
}

/** Exactly what `redactDataSource` takes out. */
function secretsOf(dataSource: DataSource): DataSource {
  const secrets = create(DataSourceSchema);
  const from = reflect(DataSourceSchema, dataSource);
  const to = reflect(DataSourceSchema, secrets);

  for (const { field } of SECRET_FIELDS) {
    if (from.isSet(field)) to.set(field, from.get(field));
  }
  return secrets;
}

/** Whether the contract annotates `field` with `behavior`. */
export function hasBehavior(field: DescField, behavior: FieldBehavior): boolean {
  return getOption(field, field_behavior).includes(behavior);
}

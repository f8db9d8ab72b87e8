import { clone, create, merge } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { type DataSource, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import { hasBehavior } from "./field-behavior.js";

/** The contract says what is secret, so that a new field cannot be forgotten here. */
const SECRET_FIELDS = DataSourceSchema.fields
  .filter((field) => hasBehavior(field, FieldBehavior.INPUT_ONLY))
  .map((field) => ({
    field,
    flag: DataSourceSchema.fields.find(({ name }) => name === `has_${field.name}`),
  }));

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

/** The reverse of redaction. It leaves no flag, which would go stale when its value is cleared. */
export function restoreSecrets(redacted: DataSource, secrets: DataSource): DataSource {
  const restored = clone(DataSourceSchema, redacted);
  merge(DataSourceSchema, restored, secrets);

  const fields = reflect(DataSourceSchema, restored);
  for (const { flag } of SECRET_FIELDS) {
    if (flag) fields.clear(flag);
  }
  return restored;
}

/** Exactly what `redactDataSource` takes out. */
export function secretsOf(dataSource: DataSource): DataSource {
  const secrets = create(DataSourceSchema);
  const from = reflect(DataSourceSchema, dataSource);
  const to = reflect(DataSourceSchema, secrets);

  for (const { field } of SECRET_FIELDS) {
    if (from.isSet(field)) to.set(field, from.get(field));
  }
  return secrets;
}

import { type DescField, getOption } from "@bufbuild/protobuf";
import { FieldBehavior, field_behavior } from "../gen/google/api/field_behavior_pb.js";
import { type DataSource, DataSourceSchema } from "../gen/rollwright/v1/instance_pb.js";

/**
 * The paths for UpdateDataSource that turn `saved`, as the server returned it, into `edited`.
 *
 * A write-only value never comes back, so an empty one means "untouched". It is in the mask only if
 * it was typed, or if its `has_` flag was turned off, which is how a form asks to clear it.
 */
export function dataSourceUpdateMask(saved: DataSource, edited: DataSource): string[] {
  return DataSourceSchema.fields
    .filter((field) => isTouched(field, saved, edited))
    .map((field) => field.name);
}

function isTouched(field: DescField, saved: DataSource, edited: DataSource): boolean {
  const behaviors = getOption(field, field_behavior);
  const fixed = [FieldBehavior.OUTPUT_ONLY, FieldBehavior.IMMUTABLE];
  if (behaviors.some((behavior) => fixed.includes(behavior))) return false;

  if (!behaviors.includes(FieldBehavior.INPUT_ONLY)) {
    return readField(saved, field) !== readField(edited, field);
  }

  const flag = DataSourceSchema.fields.find(({ name }) => name === `has_${field.name}`);
  const cleared = flag !== undefined && readField(saved, flag) && !readField(edited, flag);
  return Boolean(readField(edited, field) || cleared);
}

function readField(source: DataSource, field: DescField): unknown {
  const value = source[field.localName as keyof DataSource];

  if (Array.isArray(value)) return JSON.stringify(value);

  // Unset means on, so a switch that shows it as on has changed nothing.
  return field.name === "verify_tls_certificate" ? value !== false : value;
}

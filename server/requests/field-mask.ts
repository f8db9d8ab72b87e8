import {
  clone,
  create,
  type DescField,
  type DescMessage,
  type MessageShape,
} from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import type { FieldMask } from "@bufbuild/protobuf/wkt";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { hasBehavior } from "../../store/instances/data-sources.js";
import { invalidField, quote } from "../refusal.js";

/** A NUL, or half of a surrogate pair: PostgreSQL can store neither. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

/** The fields that a write sets, by their names in the contract. */
export type Mask = ReadonlySet<string>;

/** A create counts as a mask of every field that a caller may send. */
export function creationMask(schema: DescMessage): Mask {
  const fields = schema.fields.filter((field) => !hasBehavior(field, FieldBehavior.OUTPUT_ONLY));
  return new Set(fields.map((field) => field.name));
}

/** Checks an `update_mask` against the annotations of the message that it updates. */
export function readMask(schema: DescMessage, updateMask: FieldMask | undefined): Mask {
  const updatable = schema.fields.filter((field) => !whyNotUpdatable(field));
  const remedy = `name any of ${updatable.map((field) => field.name).join(", ")}`;

  const paths = new Set(updateMask?.paths);
  if (paths.size === 0) throw invalidField("update_mask", `must not be empty; ${remedy}`);

  for (const path of paths) {
    const field = schema.fields.find(({ name }) => name === path);
    const problem = field ? whyNotUpdatable(field) : `is not a field of ${schema.name}`;
    if (problem) throw invalidField("update_mask", `${quote(path)} ${problem}; ${remedy}`);
  }
  return paths;
}

/**
 * A copy of `current`, or of an empty message, with the masked fields of `requested`.
 * `path` is where `requested` lies in the request.
 */
export function applyMask<Schema extends DescMessage>(
  path: string,
  schema: Schema,
  requested: MessageShape<Schema> | undefined,
  mask: Mask,
  current: MessageShape<Schema> = create(schema),
): MessageShape<Schema> {
  const merged = clone(schema, current);
  const from = reflect(schema, requested ?? create(schema));
  const to = reflect(schema, merged);

  for (const field of schema.fields.filter(({ name }) => mask.has(name))) {
    const value = from.get(field);
    if (typeof value === "string" && UNSTORABLE.test(value)) {
      throw invalidField(`${path}.${field.name}`, "must be Unicode text without NUL");
    }

    if (from.isSet(field)) to.set(field, value);
    else to.clear(field);
  }
  return merged;
}

function whyNotUpdatable(field: DescField): string | undefined {
  if (hasBehavior(field, FieldBehavior.OUTPUT_ONLY)) return "is output only";

  const isFixed =
    hasBehavior(field, FieldBehavior.IMMUTABLE) || hasBehavior(field, FieldBehavior.IDENTIFIER);
  return isFixed ? "cannot be changed after creation" : undefined;
}

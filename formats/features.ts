// How releases that run side by side tell what the other one understands. See "Changing the
// contract" in docs/architecture.md.

import {
  type DescEnumValue,
  type DescField,
  type DescMessage,
  getOption,
  type Message,
} from "@bufbuild/protobuf";
import {
  isReflectList,
  isReflectMap,
  isReflectMessage,
  type ReflectMessage,
  reflect,
} from "@bufbuild/protobuf/reflect";
import { since_format, value_since_format } from "../gen/rollwright/v1/format_pb.js";

/** This build's format. It goes up with the first change to the contract or the store after a release. */
export const FORMAT = 2;

/** A field or an enum value that was added to the contract after format 1. */
export interface Feature {
  /** Its full name, such as `rollwright.v1.Plan.failure_limit`. Plans store it, so it never changes. */
  readonly name: string;
  readonly sinceFormat: number;
}

/** One value that a message holds: a field's own, or an item of its list or map. */
export interface FieldValue {
  readonly field: DescField;
  /** Such as `plan.specs[0].id`. */
  readonly path: string;
  readonly value: unknown;
}

/** Every value that is set in `message`, at any depth. A nested message comes before its fields. */
export function* walkValues(message: ReflectMessage, above = ""): Generator<FieldValue> {
  for (const field of message.fields) {
    if (!message.isSet(field)) continue;

    const held = message.get(field);
    const isCollection = isReflectList(held) || isReflectMap(held);

    for (const [key, value] of isCollection ? held.entries() : [[undefined, held] as const]) {
      // A map's key is the caller's text, and stays out of messages.
      const path = above + field.name + (isReflectList(held) ? `[${key}]` : "");
      yield { field, path, value };
      if (isReflectMessage(value)) yield* walkValues(value, `${path}.`);
    }
  }
}

/** The features that `message` uses. A field that has its default value uses none. */
export function featuresUsedBy(schema: DescMessage, message: Message): Feature[] {
  const used = new Set<DescField | DescEnumValue>();

  for (const { field, value } of walkValues(reflect(schema, message, false))) {
    used.add(field);

    const enumValue = field.enum?.value[value as number];
    if (enumValue) used.add(enumValue);
  }

  return [...used].flatMap(featureOf);
}

/** The features that a message of this type can use, as far as this build knows. */
export function featuresKnownIn(schema: DescMessage): Feature[] {
  return partsOf(schema).flatMap(featureOf);
}

/** The fields and enum values that can appear in a message of this type, at any depth. */
export function partsOf(schema: DescMessage): (DescField | DescEnumValue)[] {
  const messages = new Set([schema]);
  const parts = new Set<DescField | DescEnumValue>();

  // A set's iterator also visits what is added on the way.
  for (const { fields } of messages) {
    for (const field of fields) {
      for (const part of [field, ...(field.enum?.values ?? [])]) parts.add(part);
      if (field.message) messages.add(field.message);
    }
  }

  return [...parts];
}

function featureOf(part: DescField | DescEnumValue): Feature[] {
  const sinceFormat =
    part.kind === "field" ? getOption(part, since_format) : getOption(part, value_since_format);

  return sinceFormat > 0 ? [{ name: `${part.parent.typeName}.${part.name}`, sinceFormat }] : [];
}

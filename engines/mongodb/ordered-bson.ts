// The driver reads a document into an object, which moves keys such as "2" to the front. In an
// index's key or a `$sort`, that changes the meaning.

import type { Library } from "./connection.js";

const [DOCUMENT, ARRAY, REGEX] = [3, 4, 11];
const LENGTH_BYTES = 4;

/** By BSON type, the bytes that a value takes. */
const FIXED_SIZES: Readonly<Record<number, number>> = {
  ...{ 1: 8, 6: 0, 7: 12, 8: 1, 9: 8, 10: 0 },
  ...{ 16: 4, 17: 8, 18: 8, 19: 16, 127: 0, 255: 0 },
};
/** The other types begin with a length. These take so many bytes more than it says. */
const UNCOUNTED_BYTES: Readonly<Record<number, number>> = { 2: 4, 5: 5, 12: 16, 13: 4, 14: 4 };

/** A document is a `Map`, and each number keeps its BSON type. */
export function readOrdered({ BSON }: Library, document: Uint8Array): Map<string, unknown> {
  function readFields(bytes: Buffer): Map<string, unknown> {
    const fields = new Map<string, unknown>();

    for (let at = LENGTH_BYTES; bytes[at]; ) {
      const type = bytes[at] as number;
      const start = bytes.indexOf(0, at + 1) + 1;
      const end = start + sizeOf(type, bytes.subarray(start));

      const name = bytes.toString("utf8", at + 1, start - 1);
      fields.set(name, readValue(type, bytes.subarray(start, end)));
      at = end;
    }
    return fields;
  }

  function readValue(type: number, bytes: Buffer): unknown {
    if (type === DOCUMENT) return readFields(bytes);
    if (type === ARRAY) return [...readFields(bytes).values()];

    // The driver reads it as the only field of a document, with an empty name.
    const alone = Buffer.concat([Buffer.from([0, 0, 0, 0, type, 0]), bytes, Buffer.from([0])]);
    alone.writeInt32LE(alone.length);
    return BSON.deserialize(alone, { promoteValues: false, bsonRegExp: true })[""];
  }

  return readFields(Buffer.from(document));
}

/** Extended JSON on several lines. Unless `isTyped`, a number shows only its value. */
export function printOrdered(library: Library, value: unknown, isTyped: boolean): string {
  const print = (part: unknown): string => printOrdered(library, part, isTyped);

  if (Array.isArray(value)) return printLines("[]", value.map(print));
  if (value instanceof Map) {
    return printFields(Array.from(value, ([name, field]) => [name, print(field)]));
  }
  if (value instanceof library.Long && !(value instanceof library.Timestamp)) {
    return isTyped ? `{"$numberLong":"${value}"}` : `${value}`;
  }

  const text = library.BSON.EJSON.stringify(value, { relaxed: true });
  return isTyped && value instanceof library.Double && /^-?\d+$/.test(text) ? `${text}.0` : text;
}

export function printFields(fields: readonly (readonly [name: string, text: string])[]): string {
  const lines = fields.map(([name, text]) => `${JSON.stringify(name)}: ${text}`);

  return printLines("{}", lines);
}

function printLines(brackets: "[]" | "{}", lines: readonly string[]): string {
  if (lines.length === 0) return brackets;

  return `${brackets[0]}\n  ${lines.join(",\n").replaceAll("\n", "\n  ")}\n${brackets[1]}`;
}

function sizeOf(type: number, rest: Buffer): number {
  if (type === REGEX) return rest.indexOf(0, rest.indexOf(0) + 1) + 1;

  return FIXED_SIZES[type] ?? rest.readInt32LE() + (UNCOUNTED_BYTES[type] ?? 0);
}

/** A BSON value that JavaScript has no type for, in a form that needs no driver. */
export type Tagged =
  | { readonly type: "double"; readonly value: number }
  | { readonly type: "objectId" | "decimal" | "code"; readonly text: string }
  | { readonly type: "binary"; readonly bytes: Buffer; readonly subtype: number }
  | { readonly type: "timestamp"; readonly t: number; readonly i: number }
  | { readonly type: "regex"; readonly pattern: string; readonly options: string }
  | { readonly type: "minKey" | "maxKey" };

/** A `number` is a 32-bit integer, and a `bigint` a 64-bit one. */
export type Value = null | boolean | string | number | bigint | Date | Tagged | Value[] | Fields;

/** A document. An object would move keys such as "0" to the front, and act on `__proto__`. */
export type Fields = Map<string, Value>;

/** A length before the fields and a zero byte after them; likewise around a string. */
const FRAME_BYTES = 5;

/** The value at a path of keys, if each but the last leads to a document. */
export function valueAt(value: Value | undefined, ...path: string[]): Value | undefined {
  return path.reduce((found, key) => (found instanceof Map ? found.get(key) : undefined), value);
}

export function listAt(value: Value | undefined, key: string): Value[] {
  const found = valueAt(value, key);

  return Array.isArray(found) ? found : [];
}

/** Whether a value is this number, in whichever numeric type. */
export function isNumber(value: Value | undefined, number: number): boolean {
  if (typeof value === "number" || typeof value === "bigint") return Number(value) === number;
  if (typeof value !== "object" || value === null || !("type" in value)) return false;

  return value.type === "double" && value.value === number;
}

/** The bytes that a value takes in BSON. */
export function sizeOf(value: Value): number {
  if (value === null) return 0;
  if (typeof value === "boolean") return 1;
  if (typeof value === "number") return 4;
  if (typeof value === "string") return FRAME_BYTES + Buffer.byteLength(value);
  if (typeof value === "bigint" || value instanceof Date) return 8;
  if ("type" in value) return sizeOfTagged(value);

  let size = FRAME_BYTES;
  for (const [key, field] of value.entries()) {
    size += 2 + Buffer.byteLength(String(key)) + sizeOf(field);
  }
  return size;
}

function sizeOfTagged(value: Tagged): number {
  switch (value.type) {
    case "double":
    case "timestamp":
      return 8;
    case "objectId":
      return 12;
    case "decimal":
      return 16;
    case "code":
      return sizeOf(value.text);
    case "binary":
      // The old binary subtype repeats its length.
      return FRAME_BYTES + value.bytes.length + (value.subtype === 2 ? 4 : 0);
    case "regex":
      return Buffer.byteLength(value.pattern + value.options) + 2;
    default:
      return 0;
  }
}

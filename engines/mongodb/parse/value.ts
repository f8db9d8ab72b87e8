import { ScriptError } from "../../../runner/script.js";

/** A length before the fields and a zero byte after them; likewise around a string. */
const FRAME_BYTES = 5;

const INTEGER = /^-?\d{1,19}$/;
const DECIMAL = /^[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,5}))?$/;
const NOT_FINITE = /^(?:-?Infinity|NaN)$/;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(?:\.\d{1,3}0*)?(?:Z|[+-]\d\d:?\d\d)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const UUID_SUBTYPE = 4;
const DECIMAL128 = { digits: 34, lowest: -6176, highest: 6111, longestText: 6_900 };

const WRAPPERS: Readonly<Record<string, Wrapper>> = {
  $oid: { example: '"507f1f77bcf86cd799439011"', read: fromText(readObjectId) },
  $date: { example: '"2026-01-31T12:00:00.000Z"', read: readDate },
  $numberInt: { example: '"42"', read: fromText(readInt32) },
  $numberLong: { example: '"42"', read: fromText(readInt64) },
  $numberDouble: { example: '"4.2"', read: fromText(readDouble) },
  $numberDecimal: { example: '"4.20"', read: fromText(readDecimal) },
  $binary: { example: '{"base64": "AQI=", "subType": "00"}', read: readBinary },
  $uuid: { example: '"3b241101-e2bb-4255-8caf-4136c566a962"', read: fromText(readUuid) },
  $timestamp: { example: '{"t": 1700000000, "i": 1}', read: readTimestamp },
  $regularExpression: { example: '{"pattern": "^a", "options": "i"}', read: readRegex },
  $code: { example: '"function () {}"', read: fromText((text) => ({ type: "code", text })) },
  $minKey: { example: "1", read: (one) => (one === 1 ? { type: "minKey" } : undefined) },
  $maxKey: { example: "1", read: (one) => (one === 1 ? { type: "maxKey" } : undefined) },
};

const DEPRECATED = new Set(["$symbol", "$undefined", "$dbPointer", "$scope"]);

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

interface Wrapper {
  readonly example: string;
  /** Undefined for a malformed one. */
  read(content: Value): Value | undefined;
}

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

/** The value that a document stands for: itself, unless it is a type wrapper of Extended JSON. */
export function unwrap(fields: Fields, line: number): Value {
  for (const [key, content] of fields) {
    if (!key.startsWith("$")) continue;
    if (DEPRECATED.has(key)) throw new ScriptError(`${key} is deprecated: use another type`, line);

    const wrapper = WRAPPERS[key];
    if (!wrapper) continue;

    const value = fields.size === 1 ? wrapper.read(content) : undefined;
    if (value !== undefined) return value;

    const form = `{"${key}": ${wrapper.example}}`;
    throw new ScriptError(`this ${key} is malformed or out of range. Write it like ${form}`, line);
  }

  return fields;
}

/** The narrowest integer type that holds it. */
export function readInteger(text: string): number | bigint | undefined {
  return readInt32(text) ?? readInt64(text);
}

export function readDouble(text: string): Value | undefined {
  const value = Number(text);
  const isValid = NOT_FINITE.test(text) || (DECIMAL.test(text) && Number.isFinite(value));

  return isValid ? { type: "double", value } : undefined;
}

function fromText(read: (text: string) => Value | undefined): Wrapper["read"] {
  return (content) => (typeof content === "string" ? read(content) : undefined);
}

function readInt32(text: string): number | undefined {
  const value = Number(text);

  return INTEGER.test(text) && (value | 0) === value ? value | 0 : undefined;
}

function readInt64(text: string): bigint | undefined {
  if (!INTEGER.test(text)) return undefined;

  const value = BigInt(text);
  return BigInt.asIntN(64, value) === value ? value : undefined;
}

/** Only what a decimal128 holds without rounding. */
function readDecimal(text: string): Value | undefined {
  if (NOT_FINITE.test(text)) return { type: "decimal", text };

  const parts = text.length > DECIMAL128.longestText ? null : DECIMAL.exec(text);
  if (!parts) return undefined;

  const [, whole = "", fraction = "", power = "0"] = parts;
  const digits = (whole + fraction).replace(/^0+/, "").length;
  const exponent = Number(power) - fraction.length;
  const fits =
    digits <= DECIMAL128.digits && exponent >= DECIMAL128.lowest && exponent <= DECIMAL128.highest;

  return fits ? { type: "decimal", text } : undefined;
}

function readObjectId(text: string): Value | undefined {
  return /^[\da-f]{24}$/i.test(text) ? { type: "objectId", text } : undefined;
}

function readDate(content: Value): Date | undefined {
  const isCount = typeof content === "number" || typeof content === "bigint";
  const date = new Date(isCount ? Number(content) : parseIsoDate(content));

  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** `Date.parse` alone would take 30 February for a day in March, and guess a missing time zone. */
function parseIsoDate(content: Value): number {
  const day = typeof content === "string" ? ISO_DATE.exec(content)?.[1] : undefined;
  const exists = day !== undefined && new Date(day).toJSON()?.startsWith(day);

  return exists ? Date.parse(content as string) : Number.NaN;
}

function readBinary(content: Value): Value | undefined {
  const [base64, subtype] = pair(content, "base64", "subType");
  if (typeof base64 !== "string" || typeof subtype !== "string") return undefined;

  const bytes = Buffer.from(base64, "base64");
  if (bytes.toString("base64") !== base64 || !/^[\da-f]{1,2}$/i.test(subtype)) return undefined;

  return { type: "binary", bytes, subtype: Number.parseInt(subtype, 16) };
}

function readUuid(text: string): Value | undefined {
  if (!UUID.test(text)) return undefined;

  const bytes = Buffer.from(text.replaceAll("-", ""), "hex");
  return { type: "binary", bytes, subtype: UUID_SUBTYPE };
}

function readTimestamp(content: Value): Value | undefined {
  const [t, i] = pair(content, "t", "i").map((part) =>
    typeof part === "number" || typeof part === "bigint" ? Number(part) : -1,
  );
  if (t === undefined || i === undefined || t >>> 0 !== t || i >>> 0 !== i) return undefined;

  return { type: "timestamp", t, i };
}

function readRegex(content: Value): Value | undefined {
  const [pattern, options] = pair(content, "pattern", "options");
  if (typeof pattern !== "string" || typeof options !== "string") return undefined;
  if (pattern.includes("\0") || !/^[ilmsux]*$/.test(options)) return undefined;

  return { type: "regex", pattern, options };
}

/** The two values of a document that has no others. */
function pair(content: Value, first: string, second: string): (Value | undefined)[] {
  if (!(content instanceof Map) || content.size !== 2) return [];

  return [valueAt(content, first), valueAt(content, second)];
}

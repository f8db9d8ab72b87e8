import { ScriptError } from "../../../runner/script.js";
import type { Scanner } from "./scanner.js";
import { type Fields, readDouble, readInteger, unwrap, type Value } from "./value.js";

/** MongoDB's own limit on nesting. */
const MAX_DEPTH = 200;
/** Bounds the memory that one command takes, which its length in bytes does not. */
const MAX_VALUES = 1_000_000;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const QUOTED_NAME_LENGTH = 60;
const CONSTANTS = new Map<string, Value>([
  ["true", true],
  ["false", false],
  ["null", null],
]);

/** What mongosh writes, and how Extended JSON says it. */
const INSTEAD = new Map([
  ["ObjectId", '{"$oid": "…"}'],
  ["ISODate", '{"$date": "2026-01-31T12:00:00Z"}'],
  ["Date", '{"$date": "2026-01-31T12:00:00Z"}'],
  ["new", 'its Extended JSON, such as {"$date": "2026-01-31T12:00:00Z"}'],
  ["NumberInt", "a plain number"],
  ["NumberLong", '{"$numberLong": "42"}'],
  ["Long", '{"$numberLong": "42"}'],
  ["NumberDecimal", '{"$numberDecimal": "4.20"}'],
  ["Decimal128", '{"$numberDecimal": "4.20"}'],
  ["UUID", '{"$uuid": "…"}'],
  ["BinData", '{"$binary": {"base64": "…", "subType": "00"}}'],
  ["Timestamp", '{"$timestamp": {"t": 1700000000, "i": 1}}'],
  ["NaN", '{"$numberDouble": "NaN"}'],
  ["Infinity", '{"$numberDouble": "Infinity"}'],
]);

export const NOT_A_COMMAND =
  'expected a command document. A sheet is Extended JSON, and no JavaScript is run: for db.users.createIndex({email: 1}), write {"createIndexes": "users", "indexes": [{"key": {"email": 1}, "name": "email_1"}]}';

export function quoteName(name: string): string {
  return JSON.stringify(name.slice(0, QUOTED_NAME_LENGTH));
}

/** Reads the document whose brace the scanner is at. */
export function readDocument(scanner: Scanner): Promise<Fields> {
  return new ValueReader(scanner).readFields(1);
}

/**
 * Takes the punctuation before the next item of a document or array that opened on `line`, or
 * before its end. False at the end.
 */
export function hasItem(scanner: Scanner, closer: string, line: number, isFirst: boolean): boolean {
  if (scanner.take(closer)) return false;

  const isSeparated = isFirst || scanner.take(",");
  const next = scanner.peek();

  if (next === "") {
    const kind = closer === "}" ? "document" : "array";
    throw new ScriptError(`the ${kind} that opens here is never closed`, line);
  }
  if (!isSeparated) scanner.refuse(`expected a comma, or the ${closer} for line ${line}`);
  if (next === closer) scanner.refuse(`JSON allows no comma before a ${closer}`);

  return true;
}

class ValueReader {
  private values = 0;

  constructor(private readonly scanner: Scanner) {}

  async readFields(depth: number): Promise<Fields> {
    const { scanner } = this;
    const line = this.open("{", depth);
    const fields: Fields = new Map();

    while (hasItem(scanner, "}", line, fields.size === 0)) {
      const key = this.readKey(fields);
      const value = this.readValue(depth);

      fields.set(key, value instanceof Promise ? await value : value);
      if (scanner.isTurnOver) await scanner.yieldTurn();
    }

    return fields;
  }

  private async readItems(depth: number): Promise<Value[]> {
    const { scanner } = this;
    const line = this.open("[", depth);
    const items: Value[] = [];

    while (hasItem(scanner, "]", line, items.length === 0)) {
      const value = this.readValue(depth);

      items.push(value instanceof Promise ? await value : value);
      if (scanner.isTurnOver) await scanner.yieldTurn();
    }

    return items;
  }

  private open(opener: string, depth: number): number {
    const { scanner } = this;
    scanner.take(opener);
    if (depth > MAX_DEPTH) scanner.refuse(`MongoDB allows only ${MAX_DEPTH} levels of nesting`);

    return scanner.line;
  }

  private readKey(fields: Fields): string {
    const { scanner } = this;
    if (scanner.peek() !== '"') scanner.refuse('expected a key in double quotes, as in {"a": 1}');

    const key = scanner.takeString();
    if (key.includes("\0")) scanner.refuse("a key cannot hold a NUL character");
    if (fields.has(key)) scanner.refuse(`the key ${quoteName(key)} is there twice. Remove one`);
    if (!scanner.take(":")) scanner.refuse("expected a colon after the key");

    return key;
  }

  /** Most values are scalars, for which a promise would cost more than reading them. */
  private readValue(depth: number): Value | Promise<Value> {
    const { scanner } = this;
    const character = scanner.peek();
    const { line } = scanner;

    if (++this.values > MAX_VALUES) {
      scanner.refuse(`a command can hold at most ${MAX_VALUES} values. Split it into several`);
    }

    if (character === '"') return scanner.takeString();
    if (character === "[") return this.readItems(depth + 1);
    if (character === "{") return this.readFields(depth + 1).then((fields) => unwrap(fields, line));

    return this.readWord(character);
  }

  private readWord(character: string): Value {
    const { scanner } = this;
    const word = scanner.takeWord();
    const constant = CONSTANTS.get(word);
    if (constant !== undefined) return constant;

    const [, fraction, exponent] =
      NUMBER.exec(word) ?? scanner.refuse(describeNonValue(character, word));

    return (
      (fraction || exponent ? readDouble(word) : readInteger(word)) ??
      scanner.refuse('this number does not fit in 64 bits. Write it as {"$numberDecimal": "…"}')
    );
  }
}

/** Why something that begins with this character, or is this word, is no value. */
function describeNonValue(character: string, word: string): string {
  const instead = INSTEAD.get(word);
  if (instead) return `${word} is JavaScript, which is not run. Write ${instead}`;

  if (character === "'") return "a string needs double quotes";
  if (character === "/") {
    return 'write a regular expression as {"$regularExpression": {"pattern": "…", "options": ""}}';
  }

  return "expected a JSON value: a string in double quotes, a number, true, false, null, a document or an array";
}

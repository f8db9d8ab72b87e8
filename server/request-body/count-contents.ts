// Counts what a message holds before it is decoded. A limit on bytes is not enough: two bytes on the
// wire can decode into an object of hundreds, so a few megabytes could exhaust the heap.

import { setImmediate } from "node:timers/promises";
import { type DescField, type DescMessage, type DescMethod, ScalarType } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { ConnectError } from "@connectrpc/connect";
import { MAX_ORDINARY_BYTES, MAX_SHEET_BYTES, tooLarge } from "./limits.js";
import { explainUndecodable } from "./undecodable.js";

/** A message this short cannot reach any limit. */
const HARMLESS_BYTES = 16 * 1024;
const MAX_DEPTH = 32;

/** Over twice the largest plan, so that validation can name the list of a plan that is too long. */
const MAX_MESSAGES = 25_000;
const MAX_VALUES = 200_000;
const TOO_MANY =
  "it holds too many items; a batch may have at most 1,000, and a plan at most 10,000 files";

const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;

/** Other calls get their turn after each slice of JSON. */
const SLICE_BYTES = 1024 * 1024;
/** The JSON name of each field that holds a sheet. */
const SHEET_KEY = "content";
const BASE64_PADDING = 2;

/** Throws a refusal if the message holds too much. */
export async function checkContents(
  method: DescMethod,
  message: Buffer,
  isBinary: boolean,
): Promise<void> {
  if (message.length <= HARMLESS_BYTES) return;

  const tally = new Tally(method, message.length);

  if (isBinary) {
    try {
      tallyBinary(method.input, message, tally, 0);
    } catch (error) {
      throw error instanceof ConnectError ? error : explainUndecodable({ method });
    }
  } else {
    const scanner = new JsonScanner(message, tally);
    while (scanner.scan()) await setImmediate();
  }

  tally.finish();
}

/** Counts what a message would decode into, and throws as soon as that is too much. */
class Tally {
  private messages = 0;
  private values = 0;
  private sheetBytes = 0;
  private otherBytes: number;

  constructor(
    private readonly method: DescMethod,
    size: number,
  ) {
    this.otherBytes = size;
  }

  addMessage(): void {
    if (++this.messages > MAX_MESSAGES) throw tooLarge(this.method, TOO_MANY);
  }

  addValues(count: number): void {
    this.values += count;
    if (this.values > MAX_VALUES) throw tooLarge(this.method, TOO_MANY);
  }

  addSheet(bytes: number, encodedBytes: number): void {
    this.sheetBytes += bytes;
    this.otherBytes -= encodedBytes;
    if (this.sheetBytes > MAX_SHEET_BYTES) throw tooLarge(this.method);
  }

  finish(): void {
    if (this.otherBytes <= MAX_ORDINARY_BYTES) return;

    throw tooLarge(
      this.method,
      "apart from its sheets, it may have at most 4 MiB; send less at once",
    );
  }
}

function tallyBinary(
  schema: DescMessage | undefined,
  bytes: Uint8Array,
  tally: Tally,
  depth: number,
): void {
  if (depth > MAX_DEPTH) throw new RangeError("nested too deeply");

  const reader = new BinaryReader(bytes);
  tally.addMessage();

  while (reader.pos < reader.len) {
    const [number, wireType] = reader.tag();
    const field = schema?.fields.find((candidate) => candidate.number === number);
    tally.addValues(1);

    // The decoder follows a field's declared type, not its wire type. If the two differed, it would
    // decode bytes that were not counted.
    const isDelimited = wireType === WireType.LengthDelimited;
    if (wireType === WireType.StartGroup || (field && !fits(field, wireType))) {
      throw new TypeError("wrong wire type");
    }

    if (!field || !isDelimited) reader.skip(wireType, number);
    else tallyField(field, reader.bytes(), tally, depth);
  }
}

function tallyField(field: DescField, bytes: Uint8Array, tally: Tally, depth: number): void {
  if (field.fieldKind === "map") tallyBinary(undefined, bytes, tally, depth + 1);
  else if (field.message) tallyBinary(field.message, bytes, tally, depth + 1);
  else if (field.scalar === ScalarType.BYTES) tally.addSheet(bytes.length, bytes.length);
  // A packed list has at most one value for each byte.
  else if (field.scalar !== ScalarType.STRING) tally.addValues(bytes.length);
}

function fits(field: DescField, wireType: WireType): boolean {
  const isPacked = field.fieldKind === "list" && wireType === WireType.LengthDelimited;

  return isPacked || wireType === wireTypeOf(field);
}

function wireTypeOf(field: DescField): WireType {
  if (field.message || field.fieldKind === "map") return WireType.LengthDelimited;

  switch (field.scalar) {
    case ScalarType.STRING:
    case ScalarType.BYTES:
      return WireType.LengthDelimited;
    case ScalarType.DOUBLE:
    case ScalarType.FIXED64:
    case ScalarType.SFIXED64:
      return WireType.Bit64;
    case ScalarType.FLOAT:
    case ScalarType.FIXED32:
    case ScalarType.SFIXED32:
      return WireType.Bit32;
    default:
      return WireType.Varint;
  }
}

/** Counts JSON's objects and values without building any. It does not check the syntax. */
class JsonScanner {
  private position = 0;
  /** Where the open string's text starts, or 0 outside a string. */
  private textStart = 0;
  private escapes = 0;
  private followsSheetKey = false;

  constructor(
    private readonly json: Buffer,
    private readonly tally: Tally,
  ) {}

  /** Reads the next slice, and says whether more is left. */
  scan(): boolean {
    const end = Math.min(this.position + SLICE_BYTES, this.json.length);

    while (this.position < end) {
      if (this.textStart > 0) this.readText(end);
      else this.readPunctuation(this.json[this.position++] as number);
    }
    return end < this.json.length;
  }

  private readPunctuation(byte: number): void {
    if (byte === QUOTE) {
      this.textStart = this.position;
      this.escapes = 0;
    } else if (byte === OPEN_BRACE) {
      this.tally.addMessage();
    } else if (byte === COMMA || byte === OPEN_BRACKET) {
      this.tally.addValues(1);
    }

    if (byte === COMMA || byte === OPEN_BRACE || byte === OPEN_BRACKET)
      this.followsSheetKey = false;
  }

  private readText(end: number): void {
    const { json } = this;
    let { position } = this;

    for (; position < end && json[position] !== QUOTE; position++) {
      if (json[position] !== BACKSLASH) continue;

      position++;
      this.escapes++;
    }

    this.position = position;
    if (position < end) this.closeText(this.position++);
  }

  private closeText(end: number): void {
    const { json, textStart } = this;
    const length = end - textStart;

    if (this.followsSheetKey) {
      // An escape is one more character of text. The result is a lower bound, so that no sheet
      // within the limit is refused here; the handler checks the exact size.
      const leastBytes = Math.floor(((length - this.escapes) * 3) / 4) - BASE64_PADDING;
      this.tally.addSheet(Math.max(leastBytes, 0), length);
      this.tally.addValues(1);
    }

    this.followsSheetKey =
      length === SHEET_KEY.length && json.toString("latin1", textStart, end) === SHEET_KEY;
    this.textStart = 0;
  }
}

import { type DescField, type DescMessage, type DescMethod, ScalarType } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { ConnectError } from "@connectrpc/connect";
import { Tally } from "./tally.js";
import { type Span, tallyJson } from "./tally-json.js";
import { explainUnreadable } from "./unreadable-request.js";

/** Too short to reach any limit. */
const HARMLESS_BYTES = 16 * 1024;
const MAX_DEPTH = 32;

/**
 * Refuses a message before it is decoded: two bytes on the wire can make an object of hundreds.
 * For JSON, it gives the places of the sheets.
 */
export async function checkContents(
  method: DescMethod,
  message: Buffer,
  isBinary: boolean,
): Promise<Span[]> {
  if (message.length <= HARMLESS_BYTES) return [];

  const tally = new Tally(method, message.length);
  let sheets: Span[] = [];

  try {
    if (isBinary) tallyBinary(method.input, message, tally, 0);
    else sheets = await tallyJson(message, tally);
  } catch (error) {
    throw error instanceof ConnectError ? error : explainUnreadable(method, error);
  }

  tally.finish();
  return sheets;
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

    // The decoder goes by a field's type and not by its tag, so it would read other bytes than we.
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

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { ConnectError } from "@connectrpc/connect";
import { checksumInTurns } from "../../runner/history/checksum.js";
import type { NewSheet } from "../../store/sheets/store-sheets.js";
import { Reason, refusal } from "../refusal.js";

const SLICE_BYTES = 256 * 1024;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

/** Checks and hashes content, a slice at a time, so that a large sheet holds up no other call. */
export async function prepareSheet(field: string, content: Buffer): Promise<NewSheet> {
  const hash = createHash("sha256");
  let offset = 0;

  for await (const slice of slicesOf(content)) {
    const fault = findUnstorable(slice);
    if (fault !== undefined) throw await refuseByte(field, content, offset + fault);

    hash.update(slice);
    offset += slice.length;
  }

  const sha256 = hash.digest("hex");
  const checksum = isNormalised(content) ? sha256 : await checksumInTurns(content);

  return { sha256, checksum, content };
}

/** A checksum ignores line endings and a byte-order mark. Without either, it equals the hash. */
function isNormalised(content: Buffer): boolean {
  return !content.includes(CARRIAGE_RETURN) && content.toString("utf8", 0, 3) !== "\ufeff";
}

async function refuseByte(field: string, content: Buffer, offset: number): Promise<ConnectError> {
  const line = await lineAt(content, offset);
  const place = `line ${line}, byte offset ${offset}`;
  const problem =
    content[offset] === 0
      ? `holds a NUL at ${place}; remove it, or if the file is UTF-16, save it as UTF-8`
      : `is not valid UTF-8 at ${place}; save the file as UTF-8`;

  return refusal(Reason.INVALID_FIELD, problem, { field, line });
}

/** LF, CRLF and a lone CR each end a line. */
async function lineAt(content: Buffer, offset: number): Promise<number> {
  let line = 1;
  let previous = 0;

  for await (const slice of slicesOf(content.subarray(0, offset))) {
    for (const byte of slice) {
      if (byte === CARRIAGE_RETURN || (byte === LINE_FEED && previous !== CARRIAGE_RETURN)) line++;
      previous = byte;
    }
  }
  return line;
}

async function* slicesOf(content: Buffer): AsyncGenerator<Buffer> {
  for (let rest = content; rest.length > 0; ) {
    const slice = cutAtCharacter(rest, SLICE_BYTES);
    yield slice;

    rest = rest.subarray(slice.length);
    await setImmediate();
  }
}

const MAX_CHARACTER_BYTES = 4;

/** The longest start of `bytes` within `limit` that does not end inside a character. */
export function cutAtCharacter(bytes: Buffer, limit: number): Buffer {
  for (let end = limit; end > limit - MAX_CHARACTER_BYTES && end >= 0; end--) {
    if (!continuesCharacter(bytes[end])) return bytes.subarray(0, end);
  }

  // So many continuation bytes in a row are not UTF-8, wherever they are cut.
  return bytes.subarray(0, limit);
}

/** The offset of the first NUL or malformed character, which PostgreSQL's text cannot hold. */
export function findUnstorable(bytes: Buffer): number | undefined {
  if (isUtf8(bytes) && !bytes.includes(0)) return undefined;

  let offset = 0;
  while (offset < bytes.length) {
    const first = bytes[offset] as number;
    // The number of leading ones in a character's first byte is its length.
    const length = Math.max(Math.clz32(~first << 24), 1);

    const isStorable = first < 0x80 ? first !== 0 : isUtf8(bytes.subarray(offset, offset + length));
    if (!isStorable) break;
    offset += length;
  }
  return offset;
}

function continuesCharacter(byte: number | undefined): boolean {
  return byte !== undefined && byte >> 6 === 0b10;
}

import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { RunnableScript } from "../session.js";

const BYTE_ORDER_MARK = Buffer.from([0xef, 0xbb, 0xbf]);
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;
const SLICE_BYTES = 256 * 1024;
const STATEMENTS_PER_TURN = 2_000;

/** The hex SHA-256 of the text without its byte-order mark, and with CRLF and CR read as LF. */
export function checksumOf(content: Buffer): string {
  const hash = createHash("sha256");
  for (const slice of normalSlices(content)) hash.update(slice);

  return hash.digest("hex");
}

/** The same checksum, taken a slice at a time, so that a large text holds up no other work. */
export async function checksumInTurns(content: Buffer): Promise<string> {
  if (content.length <= SLICE_BYTES) return checksumOf(content);

  const hash = createHash("sha256");
  for (const slice of normalSlices(content)) {
    hash.update(slice);
    await setImmediate();
  }

  return hash.digest("hex");
}

/** Each slice is valid only until the next is asked for. */
function* normalSlices(content: Buffer): Generator<Buffer> {
  const hasMark = content.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
  let start = hasMark ? BYTE_ORDER_MARK.length : 0;
  let scratch: Buffer | undefined;

  while (start < content.length) {
    const slice = content.subarray(start, start + SLICE_BYTES);
    start += slice.length;

    if (slice.includes(CARRIAGE_RETURN)) {
      scratch ??= Buffer.allocUnsafe(slice.length);
      yield withLineFeeds(slice, scratch);
    } else {
      yield slice;
    }

    // The slice's last CR already stands for this LF.
    if (content[start - 1] === CARRIAGE_RETURN && content[start] === LINE_FEED) start++;
  }
}

function withLineFeeds(slice: Buffer, scratch: Buffer): Buffer {
  const end = slice.length;
  let length = 0;
  let previous = 0;

  for (let offset = 0; offset < end; offset++) {
    const byte = slice[offset] as number;
    if (byte === CARRIAGE_RETURN) scratch[length++] = LINE_FEED;
    else if (byte !== LINE_FEED || previous !== CARRIAGE_RETURN) scratch[length++] = byte;
    previous = byte;
  }

  return scratch.subarray(0, length);
}

/** A prefix is a script's first statements. Its checksum shows on a resume that they are unchanged. */
export type PrefixChecksum = (count: number) => Promise<string>;

/**
 * Gives the checksum of a script's first `count` statements: the SHA-256 of their hex checksums in
 * a row, so that comments and blank lines between them may change. Growing counts cost one pass.
 */
export function createPrefixChecksum(script: RunnableScript): PrefixChecksum {
  let hash = createHash("sha256");
  let hashed = 0;

  return async (count) => {
    if (count < hashed) {
      hash = createHash("sha256");
      hashed = 0;
    }

    while (hashed < Math.min(count, script.statements.length)) {
      hash.update(await checksumInTurns(script.textOf(hashed++)));
      if (hashed % STATEMENTS_PER_TURN === 0) await setImmediate();
    }

    return hash.copy().digest("hex");
  };
}

import { createHash } from "node:crypto";

const BYTE_ORDER_MARK = Buffer.from([0xef, 0xbb, 0xbf]);
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;
const CHUNK_BYTES = 64 * 1024;

/** The hex SHA-256 of the text without its byte-order mark, and with CRLF and CR read as LF. */
export function checksumOf(content: Buffer): string {
  const hasMark = content.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
  const text = content.subarray(hasMark ? BYTE_ORDER_MARK.length : 0);
  const hash = createHash("sha256");

  if (!text.includes(CARRIAGE_RETURN)) return hash.update(text).digest("hex");

  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  let length = 0;

  for (let offset = 0; offset < text.length; offset++) {
    const byte = text[offset] as number;
    if (byte === CARRIAGE_RETURN && text[offset + 1] === LINE_FEED) continue;

    chunk[length++] = byte === CARRIAGE_RETURN ? LINE_FEED : byte;

    if (length === CHUNK_BYTES) {
      hash.update(chunk);
      length = 0;
    }
  }

  return hash.update(chunk.subarray(0, length)).digest("hex");
}

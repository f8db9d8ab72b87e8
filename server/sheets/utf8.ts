import { isUtf8 } from "node:buffer";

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

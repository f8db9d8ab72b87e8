import { isUtf8 } from "node:buffer";

const HEADER_BYTES = 4096;
const DUMP_HEADER = /^(?:-- (?:MySQL|MariaDB) dump |\/\*M?!999999\\- |\/\*!40101 SET @OLD_CHAR)/m;
const OTHER_CHARACTER_SET = /SET NAMES (?!utf8|binary)/;
const ROWS = /^(?:INSERT |REPLACE |\()/;

const LINE_FEED = 0x0a;
const QUOTE = 0x27;
const BACKSLASH = 0x5c;
const BACKTICK = 0x60;
const ESCAPES = new Map(
  Object.entries({ 0: 0x00, b: 0x08, t: 0x09, n: 0x0a, r: 0x0d, Z: 0x1a }).map(([letter, byte]) => [
    letter.charCodeAt(0),
    byte,
  ]),
);

/**
 * mysqldump writes a BLOB's bytes as they are, and a sheet is text. This spells such values in hex,
 * as `--hex-blob` would have: the server stores the same bytes, and every line keeps its number.
 * Any other file comes back as it is.
 */
export function spellBinaryLiterals(bytes: Buffer): Buffer {
  const header = bytes.toString("latin1", 0, HEADER_BYTES);
  if (!DUMP_HEADER.test(header) || OTHER_CHARACTER_SET.test(header) || isUtf8(bytes)) return bytes;

  const parts: Buffer[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    const line = bytes.subarray(start, end);
    const holdsBinary = !isUtf8(line) && ROWS.test(line.toString("latin1", 0, 8));

    parts.push(holdsBinary ? spellLine(line) : line);
    start = end;
  }
  return Buffer.concat(parts);
}

/** A dump escapes line ends, so no literal goes past its line. */
function spellLine(line: Buffer): Buffer {
  const parts: Buffer[] = [];
  let copied = 0;

  for (let at = 0; at < line.length; at++) {
    if (line[at] === BACKTICK) at = Math.max(line.indexOf(BACKTICK, at + 1), at);
    if (line[at] !== QUOTE) continue;

    const literal = readLiteral(line, at);
    if (!literal) break;

    if (!isUtf8(line.subarray(at, literal.end))) {
      parts.push(line.subarray(copied, at), Buffer.from(`X'${literal.value.toString("hex")}'`));
      copied = literal.end;
    }
    at = literal.end - 1;
  }
  return Buffer.concat([...parts, line.subarray(copied)]);
}

function readLiteral(line: Buffer, open: number): { value: Buffer; end: number } | undefined {
  const end = endOfLiteral(line, open);
  if (end === undefined) return undefined;

  const value = Buffer.allocUnsafe(end - open);
  let length = 0;
  for (let at = open + 1; at < end - 1; at++) {
    const first = line.readUInt8(at);
    const byte = first === BACKSLASH || first === QUOTE ? line.readUInt8(++at) : first;
    value[length++] = first === BACKSLASH ? (ESCAPES.get(byte) ?? byte) : byte;
  }
  return { value: value.subarray(0, length), end };
}

function endOfLiteral(line: Buffer, open: number): number | undefined {
  for (let at = open + 1; at < line.length; at++) {
    if (line[at] === BACKSLASH || (line[at] === QUOTE && line[at + 1] === QUOTE)) at++;
    else if (line[at] === QUOTE) return at + 1;
  }
  return undefined;
}

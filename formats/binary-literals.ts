// mysqldump writes a BLOB's bytes as they are, but a sheet must be UTF-8 text.

const HEADER_BYTES = 4096;
const DUMP_HEADER = /^(?:-- (?:MySQL|MariaDB) dump |\/\*M?!999999\\- |\/\*!40101 SET @OLD_CHAR)/m;
const OTHER_CHARACTER_SET = /SET NAMES (?!utf8|binary)/;
const ROWS = /^(?:INSERT |REPLACE |\()/;

const LINE_FEED = 0x0a;
const QUOTE = 0x27;
const LETTER_X = 0x58;
const BACKSLASH = 0x5c;
const BACKTICK = 0x60;
const HEX_DIGITS = "0123456789abcdef";
const ESCAPES = new Map(
  Object.entries({ 0: 0x00, b: 0x08, t: 0x09, n: 0x0a, r: 0x0d, Z: 0x1a }).map(([letter, byte]) => [
    letter.charCodeAt(0),
    byte,
  ]),
);

/**
 * Rewrites in hex the values of a MySQL dump that are not UTF-8, as `--hex-blob` would have. The
 * server stores the same bytes, and every line keeps its number. Any other file comes back as it is.
 */
export function spellBinaryLiterals(bytes: Uint8Array): Uint8Array {
  const header = String.fromCharCode(...bytes.subarray(0, HEADER_BYTES));
  if (!DUMP_HEADER.test(header) || OTHER_CHARACTER_SET.test(header)) return bytes;

  // Hex at most doubles a literal.
  const output = new Uint8Array(bytes.length * 2);
  let written = 0;
  let copied = 0;

  function copyUpTo(end: number): void {
    output.set(bytes.subarray(copied, end), written);
    written += end - copied;
  }

  for (const { start, end } of findBinaryLiterals(bytes)) {
    copyUpTo(start);
    written = writeHexLiteral(bytes, start, end, output, written);
    copied = end;
  }
  copyUpTo(bytes.length);

  return output.subarray(0, written);
}

/** Each string literal that is not UTF-8, with its quotes, on the lines that insert rows. */
function* findBinaryLiterals(bytes: Uint8Array): Generator<{ start: number; end: number }> {
  for (let from = 0; from < bytes.length; ) {
    const invalid = endOfUtf8(bytes, from, bytes.length);
    if (invalid === bytes.length) return;

    // A dump escapes line ends, so no literal goes past its line.
    const lineStart = bytes.lastIndexOf(LINE_FEED, invalid) + 1;
    from = bytes.indexOf(LINE_FEED, invalid) + 1 || bytes.length;
    const line = bytes.subarray(lineStart, from);
    if (!ROWS.test(String.fromCharCode(...line.subarray(0, 8)))) continue;

    for (let open = nextQuote(line, 0); open < line.length; ) {
      const end = endOfLiteral(line, open);
      if (end === undefined) break;

      if (endOfUtf8(line, open, end) < end) yield { start: lineStart + open, end: lineStart + end };
      open = nextQuote(line, end);
    }
  }
}

/** Passes over names in backticks, which may hold a quote. The line's length if there is none. */
function nextQuote(line: Uint8Array, from: number): number {
  let at = from;
  for (; at < line.length && line[at] !== QUOTE; at++) {
    if (line[at] === BACKTICK) at = Math.max(line.indexOf(BACKTICK, at + 1), at);
  }
  return at;
}

function endOfLiteral(line: Uint8Array, open: number): number | undefined {
  for (let at = open + 1; at < line.length; at++) {
    if (line[at] === BACKSLASH || (line[at] === QUOTE && line[at + 1] === QUOTE)) at++;
    else if (line[at] === QUOTE) return at + 1;
  }
  return undefined;
}

/** Writes the literal from `start` to `end` as `X'…'` at `offset`, and returns the offset after it. */
function writeHexLiteral(
  bytes: Uint8Array,
  start: number,
  end: number,
  output: Uint8Array,
  offset: number,
): number {
  let written = offset;
  output[written++] = LETTER_X;
  output[written++] = QUOTE;

  for (let at = start + 1; at < end - 1; at++) {
    const first = bytes[at] ?? 0;
    const second = first === BACKSLASH || first === QUOTE ? (bytes[++at] ?? 0) : first;
    const byte = first === BACKSLASH ? (ESCAPES.get(second) ?? second) : second;

    output[written++] = HEX_DIGITS.charCodeAt(byte >> 4);
    output[written++] = HEX_DIGITS.charCodeAt(byte & 0x0f);
  }

  output[written++] = QUOTE;
  return written;
}

/**
 * The offset of the first sequence that is not UTF-8, or `end`. TextDecoder gives no offset, and
 * would throw an exception for each of a dump's many binary values.
 */
function endOfUtf8(bytes: Uint8Array, start: number, end: number): number {
  for (let at = start; at < end; at++) {
    const lead = bytes[at] ?? 0;
    if (lead < 0x80) continue;

    const followers = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    if (lead < 0xc2 || lead > 0xf4 || at + followers >= end) return at;

    // These bounds on the second byte rule out overlong forms, surrogates and values past U+10FFFF.
    const second = bytes[at + 1] ?? 0;
    if (second < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) return at;
    if (second > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) return at;

    for (let next = 2; next <= followers; next++) {
      if (((bytes[at + next] ?? 0) & 0xc0) !== 0x80) return at;
    }
    at += followers;
  }
  return end;
}

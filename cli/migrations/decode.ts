import { isAscii, isUtf8 } from "node:buffer";
import { CommandError, UsageError } from "../errors.js";

/** Longest first, because UTF-32's mark begins like UTF-16's. */
const BYTE_ORDER_MARKS = [
  { hex: "fffe0000", encoding: "utf-32" },
  { hex: "0000feff", encoding: "utf-32" },
  { hex: "efbbbf", encoding: "utf-8" },
  { hex: "fffe", encoding: "utf-16le" },
  { hex: "feff", encoding: "utf-16be" },
];

const REMEDY = "Save it as UTF-8, or name its encoding, as in --encoding";

/** The standard name of the encoding that `--encoding` asks for. */
export function parseEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new UsageError(
      `--encoding ${label} is not known. Try windows-1252, iso-8859-2, shift_jis, gbk or utf-16le.`,
    );
  }
}

/** Gives a file's text as UTF-8. A file that is UTF-8 already keeps its exact bytes. */
export function toUtf8(path: string, bytes: Buffer, fallback = "utf-8"): Buffer {
  const encoding = detectEncoding(bytes) ?? fallback;
  if (encoding === "utf-32") throw new CommandError(`${path} is UTF-32. Save it as UTF-8.`);

  const content = encoding === "utf-8" && isUtf8(bytes) ? bytes : convert(path, bytes, encoding);

  const nul = content.indexOf(0);
  if (nul >= 0) {
    const line = lastLineOf(content.toString("utf8", 0, nul));
    throw new CommandError(`${path}, line ${line}, holds a NUL byte. ${REMEDY} utf-16le.`);
  }

  return content;
}

/** What the file itself shows outranks `--encoding`, since old folders mix encodings. */
function detectEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  const mark = BYTE_ORDER_MARKS.find(({ hex }) => start.startsWith(hex));
  if (mark) return mark.encoding;

  return !isAscii(bytes) && isUtf8(bytes) && !bytes.includes(0) ? "utf-8" : undefined;
}

function convert(path: string, bytes: Buffer, encoding: string): Buffer {
  const text = decode(bytes, encoding, { whole: true });
  if (text !== undefined) return Buffer.from(text);

  const line = lastLineOf(longestValidStart(bytes, encoding));
  throw new CommandError(
    `${path}, line ${line}, is not valid ${encoding.toUpperCase()}. ${REMEDY} windows-1252.`,
  );
}

function decode(bytes: Buffer, encoding: string, { whole = false } = {}): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });

  try {
    // Without `stream`, some releases of Node read windows-1252 as Latin-1 and lose € and quotes.
    return decoder.decode(bytes, { stream: true }) + (whole ? decoder.decode() : "");
  } catch {
    return undefined;
  }
}

/** The decoder does not say where it failed, so this searches by halves. */
function longestValidStart(bytes: Buffer, encoding: string): string {
  let valid = 0;
  let invalid = bytes.length;

  while (invalid - valid > 1) {
    const middle = Math.floor((valid + invalid) / 2);
    if (decode(bytes.subarray(0, middle), encoding) === undefined) invalid = middle;
    else valid = middle;
  }

  return decode(bytes.subarray(0, valid), encoding) ?? "";
}

function lastLineOf(text: string): number {
  return text.split(/\r\n|\r|\n/).length;
}

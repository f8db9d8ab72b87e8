import { spellBinaryLiterals } from "./binary-literals.js";
import { FormatError } from "./format-error.js";
import type { Language } from "./languages.js";

/** Longest first, because UTF-32's mark begins like UTF-16's. */
const BYTE_ORDER_MARKS = [
  { mark: [0xff, 0xfe, 0x00, 0x00], encoding: "utf-32" },
  { mark: [0x00, 0x00, 0xfe, 0xff], encoding: "utf-32" },
  { mark: [0xef, 0xbb, 0xbf], encoding: "utf-8" },
  { mark: [0xff, 0xfe], encoding: "utf-16le" },
  { mark: [0xfe, 0xff], encoding: "utf-16be" },
];

const REMEDY = "Save it as UTF-8, or name its encoding, as in --encoding";

export interface DecodedFile {
  text: string;
  /** The same text in UTF-8, if that needed no conversion. It saves encoding a large dump again. */
  utf8?: Uint8Array;
}

/** The standard name of an encoding, or undefined if `label` names none. */
export function encodingNamed(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/**
 * Decodes a file, and refuses bytes that are not text. A UTF-8 file keeps its byte-order mark,
 * which is part of its checksum. What the bytes themselves show outranks `fallback`, because old
 * folders mix encodings.
 */
export function decodeFile(
  path: string,
  original: Uint8Array,
  { isSql }: Language,
  fallback = "utf-8",
): DecodedFile {
  let bytes = original;
  let asUtf8 = decodeUtf8(bytes);
  if (asUtf8 === undefined && isSql) bytes = spellBinaryLiterals(original);
  if (bytes !== original) asUtf8 = decodeUtf8(bytes);

  const encoding = detectEncoding(bytes, asUtf8) ?? fallback;
  if (encoding === "utf-32") {
    throw new FormatError("encoding", `${path} is UTF-32. Save it as UTF-8.`);
  }

  const file =
    encoding === "utf-8" && asUtf8 !== undefined
      ? { text: asUtf8, utf8: bytes }
      : { text: convert(path, bytes, encoding) };

  const nul = file.text.indexOf("\0");
  if (nul >= 0) {
    const where = `${path}, line ${lineAt(file.text, nul)}`;
    throw new FormatError("encoding", `${where}, holds a NUL byte. ${REMEDY} utf-16le.`);
  }

  return file;
}

/** The number of the line that holds `text[index]`, counted from 1. */
export function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n|\r|\n/).length;
}

function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function detectEncoding(bytes: Uint8Array, asUtf8: string | undefined): string | undefined {
  const marked = BYTE_ORDER_MARKS.find(({ mark }) => mark.every((byte, at) => bytes[at] === byte));
  if (marked) return marked.encoding;

  // Plain ASCII shows nothing, and NULs suggest UTF-16 without a mark.
  const hasMultiByteCharacters = asUtf8 !== undefined && asUtf8.length < bytes.length;
  return hasMultiByteCharacters && !asUtf8.includes("\0") ? "utf-8" : undefined;
}

function convert(path: string, bytes: Uint8Array, encoding: string): string {
  const text = decode(bytes, encoding, { whole: true });
  if (text !== undefined) return text;

  const valid = longestValidStart(bytes, encoding);
  const where = `${path}, line ${lineAt(valid, valid.length)}`;
  throw new FormatError(
    "encoding",
    `${where}, is not valid ${encoding.toUpperCase()}. ${REMEDY} windows-1252.`,
  );
}

function decode(bytes: Uint8Array, encoding: string, { whole = false } = {}): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });

  try {
    // Without `stream`, some releases of Node read windows-1252 as Latin-1 and lose € and quotes.
    return decoder.decode(bytes, { stream: true }) + (whole ? decoder.decode() : "");
  } catch {
    return undefined;
  }
}

/** The decoder does not say where it failed, so this is a binary search. */
function longestValidStart(bytes: Uint8Array, encoding: string): string {
  let valid = 0;
  let invalid = bytes.length;

  while (invalid - valid > 1) {
    const middle = Math.floor((valid + invalid) / 2);
    if (decode(bytes.subarray(0, middle), encoding) === undefined) invalid = middle;
    else valid = middle;
  }

  return decode(bytes.subarray(0, valid), encoding) ?? "";
}

import { spells } from "./bytes.js";
import type { Token } from "./scanner.js";

/** More than a list of 1,600 columns needs. The rest of a giant statement is rows of data. */
const MAX_TOKENS = 65_536;
/** Longer than any name or setting that matters here. */
const MAX_TEXT_BYTES = 1024;
const MAX_NAME_BYTES = 63;

/** The tokens of one statement, without comments or terminator. Reused from one to the next. */
export class Tokens {
  length = 0;
  /** Holds the word `set_config`, even if past the tokens that are kept. */
  mentionsSetConfig = false;

  private readonly types: Token[] = [];
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private readonly depths: number[] = [];

  constructor(private readonly content: Buffer) {}

  clear(): void {
    this.length = 0;
    this.mentionsSetConfig = false;
  }

  /** `depth` counts the parentheses around the token; a parenthesis is outside itself. */
  add(type: Token, start: number, end: number, depth: number): void {
    if (type === "word" && spells(this.content, start, end, "set_config")) {
      this.mentionsSetConfig = true;
    }
    if (this.length === MAX_TOKENS) return;

    const index = this.length++;
    this.types[index] = type;
    this.starts[index] = start;
    this.ends[index] = end;
    this.depths[index] = depth;
  }

  type(index: number): Token | undefined {
    return index >= 0 && index < this.length ? this.types[index] : undefined;
  }

  /** Whether the token is this keyword or symbol, given in lower case. */
  is(index: number, text: string): boolean {
    if (index < 0 || index >= this.length) return false;
    return spells(this.content, this.starts[index] as number, this.ends[index] as number, text);
  }

  isAny(index: number, ...texts: string[]): boolean {
    return texts.some((text) => this.is(index, text));
  }

  /** Whether these keywords or symbols stand in a row from `index`. */
  follow(index: number, ...texts: string[]): boolean {
    return texts.every((text, offset) => this.is(index + offset, text));
  }

  /** The index past an optional phrase. */
  skip(index: number, ...texts: string[]): number {
    return this.follow(index, ...texts) ? index + texts.length : index;
  }

  /** Where a phrase first stands inside exactly `depth` parentheses, or -1. */
  find(depth: number, first: string, ...rest: string[]): number {
    for (let index = 0; index < this.length; index++) {
      if (this.depths[index] !== depth || !this.is(index, first)) continue;
      if (this.follow(index + 1, ...rest)) return index;
    }
    return -1;
  }

  /** The index past an optional list in parentheses. */
  skipList(index: number): number {
    if (this.type(index) !== "open") return index;

    let inside = index + 1;
    while (inside < this.length && this.depths[inside] !== this.depths[index]) inside++;
    return inside + 1;
  }

  /** The index past a name that may be qualified. */
  skipName(index: number): number {
    let next = this.skip(index, "u", "&") + 1;
    while (this.is(next, ".")) next = this.skip(next + 1, "u", "&") + 1;
    return next;
  }

  bytes(index: number): Buffer {
    if (this.type(index) === undefined) return Buffer.alloc(0);
    return this.content.subarray(this.starts[index], this.ends[index]);
  }

  /** The tokens from `from` up to `to` as written, without what stands between them. */
  written(from: number, to: number = from + 1): string {
    let text = "";
    for (let index = from; index < to; index++) {
      text += this.bytes(index).toString("utf8", 0, MAX_TEXT_BYTES);
    }
    return text;
  }

  /** A name as the server reads it: unquoted or folded, and cut to its greatest length. */
  name(index: number): string {
    const name = this.value(index);
    const { read } = new TextEncoder().encodeInto(name, new Uint8Array(MAX_NAME_BYTES));
    return name.slice(0, read);
  }

  /** A word folded to lower case, or a string or name without its quotes. */
  value(index: number): string {
    if (this.follow(index, "u", "&")) return decodeUnicodeEscapes(this.value(index + 2));

    const text = this.written(index);
    switch (this.type(index)) {
      case "quoted name":
        return text.slice(1, -1).replaceAll('""', '"');
      case "string":
      case "escape string":
        return text.slice(text.indexOf("'") + 1, -1).replaceAll("''", "'");
      case "dollar quote": {
        const delimiterLength = text.indexOf("$", 1) + 1;
        return text.slice(delimiterLength, -delimiterLength);
      }
      default:
        return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
    }
  }

  isString(index: number): boolean {
    const type = this.type(index);
    return type === "string" || type === "escape string" || type === "dollar quote";
  }
}

function decodeUnicodeEscapes(text: string): string {
  return text.replace(/\\(\\|[\da-f]{4}|\+(?:0[\da-f]|10)[\da-f]{4})/gi, (_, code: string) =>
    code === "\\" ? code : String.fromCodePoint(Number.parseInt(code, 16)),
  );
}

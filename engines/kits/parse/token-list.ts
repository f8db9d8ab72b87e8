import { spells } from "./bytes.js";

/** More than a list of 1,600 columns needs. The rest of a giant statement is rows of data. */
const MAX_TOKENS = 65_536;
/** Longer than any name or setting that matters here. */
const MAX_TEXT_BYTES = 1024;

/** The tokens of one statement, without comments or terminator. Reused from one to the next. */
export class TokenList<Token extends string> {
  length = 0;

  private readonly types: Token[] = [];
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  protected readonly depths: number[] = [];

  constructor(protected readonly content: Buffer) {}

  /** Whether tokens may have been left out. */
  get full(): boolean {
    return this.length === MAX_TOKENS;
  }

  clear(): void {
    this.length = 0;
  }

  /** `depth` counts the parentheses around the token; a parenthesis is outside itself. */
  add(type: Token, start: number, end: number, depth: number): void {
    if (this.full) return;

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

  bytes(index: number): Buffer {
    if (this.type(index) === undefined) return Buffer.alloc(0);
    return this.content.subarray(this.starts[index], this.ends[index]);
  }

  /** The tokens from `from` up to `to` as written, without what stands between them. */
  written(from: number, to: number = from + 1): string {
    let text = "";
    for (let index = from; index < to; index++) {
      if (this.type(index) === undefined) continue;

      const start = this.starts[index] as number;
      const end = Math.min(this.ends[index] as number, start + MAX_TEXT_BYTES);
      text += this.content.toString("utf8", start, end);
    }
    return text;
  }
}

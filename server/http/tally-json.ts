import { setImmediate } from "node:timers/promises";
import type { Tally } from "./tally.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;

const BYTES_PER_TURN = 1024 * 1024;
const SHEET_KEY = "content";
const BASE64_PADDING = 2;

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Counts objects and values without building any, and finds the sheets. It checks no syntax. */
export async function tallyJson(json: Buffer, tally: Tally): Promise<Span[]> {
  const scanner = new JsonScanner(json, tally);

  while (scanner.scan()) await setImmediate();
  return scanner.sheets;
}

class JsonScanner {
  readonly sheets: Span[] = [];

  private position = 0;
  /** Where the open string's text starts, or 0 outside a string. */
  private textStart = 0;
  private escapes = 0;
  private followsSheetKey = false;

  constructor(
    private readonly json: Buffer,
    private readonly tally: Tally,
  ) {}

  /** Reads one turn's worth, and says whether more is left. */
  scan(): boolean {
    const end = Math.min(this.position + BYTES_PER_TURN, this.json.length);

    while (this.position < end) {
      if (this.textStart > 0) this.readText(end);
      else this.readPunctuation(this.json[this.position++] as number);
    }
    return end < this.json.length;
  }

  private readPunctuation(byte: number): void {
    if (byte === QUOTE) {
      this.textStart = this.position;
      this.escapes = 0;
    } else if (byte === OPEN_BRACE) {
      this.tally.addMessage();
    } else if (byte === COMMA || byte === OPEN_BRACKET) {
      this.tally.addValues(1);
    }

    if (byte === COMMA || byte === OPEN_BRACE || byte === OPEN_BRACKET)
      this.followsSheetKey = false;
  }

  private readText(end: number): void {
    const { json } = this;
    let { position } = this;

    for (; position < end && json[position] !== QUOTE; position++) {
      if (json[position] !== BACKSLASH) continue;

      position++;
      this.escapes++;
    }

    this.position = position;
    if (position < end) this.closeText(this.position++);
  }

  private closeText(end: number): void {
    const { json, textStart } = this;
    const length = end - textStart;

    if (this.followsSheetKey) {
      const leastBytes = Math.floor(((length - this.escapes) * 3) / 4) - BASE64_PADDING;
      this.tally.addSheet(Math.max(leastBytes, 0), length);
      this.tally.addValues(1);
      this.sheets.push({ start: textStart, end });
    }

    this.followsSheetKey =
      length === SHEET_KEY.length && json.toString("latin1", textStart, end) === SHEET_KEY;
    this.textStart = 0;
  }
}

import { setImmediate } from "node:timers/promises";
import { ScriptError } from "../../../runner/script.js";
import {
  BACKSLASH,
  byteAt,
  CARRIAGE_RETURN,
  isBlank,
  isLineBreak,
  LINE_FEED,
  SLASH,
  STAR,
} from "./bytes.js";

/** A turn is what is read before other work gets the event loop, so that a dump stalls no request. */
export const BYTES_PER_TURN = 256 * 1024;
/** Short statements cost far more for each byte than long ones. */
export const STATEMENTS_PER_TURN = 2_000;

const BYTE_ORDER_MARK = Buffer.from("\uFEFF");

/**
 * A place in a script, which moves forward in turns of the event loop. A search for the end of a
 * token moves `position` past it and returns true, or stops near `limit` and returns false.
 */
export class Cursor {
  position: number;
  limit = 0;
  /** Where the current token opened. */
  start = 0;
  /** The line of `start`. */
  line = 1;
  readonly lines: LineCounter;

  constructor(readonly content: Buffer) {
    const marked = content.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
    this.position = marked ? BYTE_ORDER_MARK.length : 0;
    this.lines = new LineCounter(content);
    this.renewTurn();
  }

  /** Lets other work run. After a "pause", a scanner goes on only once this is done. */
  async yieldTurn(): Promise<void> {
    await setImmediate();
    this.renewTurn();
  }

  private renewTurn(): void {
    this.lines.lineAt(this.position);
    this.limit = Math.min(this.position + BYTES_PER_TURN, this.content.length);
  }

  /** Passes over blanks and takes the first byte of a token, if this turn holds one. */
  protected startToken(): number | undefined {
    const { content, limit } = this;
    let start = this.position;
    while (start < limit && isBlank(content[start] as number)) start++;

    this.position = start;
    if (start >= limit) return undefined;

    this.start = this.position++;
    this.line = this.lines.lineAt(start);
    return content[start];
  }

  protected refuseAtEnd(openToken: string): void {
    if (this.position < this.content.length) return;

    throw new ScriptError(`the ${openToken} that opens here is never closed`, this.line);
  }

  protected skipWhile(continues: (byte: number, offset: number) => boolean): boolean {
    const { content, limit } = this;
    let position = this.position;
    while (position < limit && continues(content[position] as number, position)) position++;

    this.position = position;
    return position < limit || position === content.length;
  }

  protected closeQuote(quote: number, backslashEscapes: boolean): boolean {
    const { content, limit } = this;
    let position = this.position;

    while (position < limit) {
      const byte = content[position++];
      if (byte === quote) {
        if (byteAt(content, position) !== quote) {
          this.position = position;
          return true;
        }
        position++;
      } else if (byte === BACKSLASH && backslashEscapes) {
        position++;
      }
    }

    this.position = Math.min(position, content.length);
    return false;
  }
}

/** A cursor over JSON with comments. It pauses only between tokens. */
export abstract class JsonCursor extends Cursor {
  get byte(): number {
    return byteAt(this.content, this.position);
  }

  get isTurnOver(): boolean {
    return this.position >= this.limit && this.position < this.content.length;
  }

  abstract refuse(reason: string): never;

  skipToLineEnd(atMost = this.content.length): void {
    const end = Math.min(atMost, this.content.length);
    while (this.position < end && !isLineBreak(this.byte)) this.position++;
  }

  /** Passes over a comment of either of JavaScript's kinds, if one opens here. */
  protected skipComment(): boolean {
    const second = this.byte === SLASH ? this.content[this.position + 1] : undefined;

    if (second === SLASH) this.skipToLineEnd();
    else if (second === STAR) this.skipPast("*/", this.position + 2, "comment");

    return second === SLASH || second === STAR;
  }

  protected skipPast(closer: string, from: number, what: string): void {
    const found = this.content.indexOf(closer, from);
    if (found === -1) this.refuse(`the ${what} that opens here is never closed`);

    this.position = found + closer.length;
  }
}

/** Turns offsets into lines, in one pass. LF, CRLF and a lone CR each end a line. */
export class LineCounter {
  private line = 1;
  private nextFeed: number;
  private nextReturn: number;

  constructor(private readonly content: Buffer) {
    this.nextFeed = this.find(LINE_FEED, 0);
    this.nextReturn = this.find(CARRIAGE_RETURN, 0);
  }

  /** Offsets must not decrease from one call to the next. */
  lineAt(offset: number): number {
    while (this.nextFeed < offset) {
      this.line++;
      this.nextFeed = this.find(LINE_FEED, this.nextFeed + 1);
    }

    while (this.nextReturn < offset) {
      if (this.content[this.nextReturn + 1] !== LINE_FEED) this.line++;
      this.nextReturn = this.find(CARRIAGE_RETURN, this.nextReturn + 1);
    }
    return this.line;
  }

  private find(byte: number, from: number): number {
    if (this.content[from] === byte) return from;

    const found = this.content.indexOf(byte, from);
    return found === -1 ? this.content.length : found;
  }
}

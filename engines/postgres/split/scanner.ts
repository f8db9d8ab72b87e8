import { setImmediate } from "node:timers/promises";
import { ScriptError } from "../../script.js";
import {
  BACKSLASH,
  byteAt,
  CLOSE_PARENTHESIS,
  DASH,
  DOLLAR,
  DOUBLE_QUOTE,
  isBlank,
  isDigit,
  isLetter,
  isLineBreak,
  OPEN_PARENTHESIS,
  QUOTE,
  SEMICOLON,
  SLASH,
  STAR,
  spells,
} from "./bytes.js";
import {
  closeBlockComment,
  closeDollarQuote,
  closeQuote,
  measureDollarDelimiter,
  type Search,
} from "./enclosed-text.js";
import { LineCounter } from "./line-counter.js";

export type Token =
  | "word"
  | "number"
  | "string"
  | "escape string"
  | "dollar quote"
  | "quoted name"
  | "line comment"
  | "block comment"
  | "open"
  | "close"
  | "semicolon"
  | "backslash"
  | "symbol";

export const BYTES_PER_TURN = 2 * 1024 * 1024;
const BYTE_ORDER_MARK = Buffer.from("\uFEFF");

/** Reads tokens by PostgreSQL's lexical rules. It can pause in the middle of a long one. */
export class Scanner implements Search {
  position: number;
  limit = 0;
  start = 0;
  /** The line of `start`. */
  line = 1;
  commentDepth = 0;
  delimiterLength = 0;
  /** `standard_conforming_strings`: when off, a backslash escapes in plain strings too. */
  standardStrings = true;
  readonly lines: LineCounter;

  private unfinished: Token | undefined;
  /** The last token, when it is a string that a quote on a later line would continue. */
  private continuable: Token | undefined;
  private continuableLine = 0;

  constructor(readonly content: Buffer) {
    const marked = content.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
    this.position = marked ? BYTE_ORDER_MARK.length : 0;
    this.lines = new LineCounter(content);
    this.renewTurn();
  }

  /** Lets other work run. After a "pause", the scanner goes on only once this is done. */
  async yieldTurn(): Promise<void> {
    await setImmediate();
    this.renewTurn();
  }

  private renewTurn(): void {
    this.lines.lineAt(this.position);
    this.limit = Math.min(this.position + BYTES_PER_TURN, this.content.length);
  }

  /** Reads the next token, which then runs from `start` to `position`. */
  next(): Token | "pause" | "end" {
    const token = this.unfinished ?? this.open();
    if (token === undefined) return this.position < this.content.length ? "pause" : "end";

    if (!this.close(token)) {
      if (this.position >= this.content.length) {
        throw new ScriptError(`the ${token} that opens here is never closed`, this.line);
      }
      this.unfinished = token;
      return "pause";
    }
    this.unfinished = undefined;

    if (token === "string" || token === "escape string") {
      this.continuable = token;
      this.continuableLine = this.lines.lineAt(this.position);
    } else if (token !== "line comment") {
      this.continuable = undefined;
    }
    return token;
  }

  private open(): Token | undefined {
    const { content, limit } = this;
    let start = this.position;
    while (start < limit && isBlank(content[start] as number)) start++;

    this.position = start;
    if (start >= limit) return undefined;

    this.start = start;
    this.line = this.lines.lineAt(start);
    this.position++;

    const byte = content[start] as number;
    if (isLetter(byte)) return this.openPrefixedString() ?? "word";
    return isDigit(byte) ? "number" : this.openPunctuation(byte);
  }

  private openPrefixedString(): Token | undefined {
    const { content, start } = this;

    if (byteAt(content, start + 2) === QUOTE && spells(content, start, start + 2, "u&")) {
      this.position = start + 3;
      return "string";
    }
    if (byteAt(content, start + 1) !== QUOTE) return undefined;

    const prefix = String.fromCharCode(byteAt(content, start)).toLowerCase();
    if (!"ebxn".includes(prefix)) return undefined;

    this.position = start + 2;
    return prefix === "e" || (prefix === "n" && !this.standardStrings) ? "escape string" : "string";
  }

  private openPunctuation(byte: number): Token {
    switch (byte) {
      case OPEN_PARENTHESIS:
        return "open";
      case CLOSE_PARENTHESIS:
        return "close";
      case SEMICOLON:
        return "semicolon";
      case BACKSLASH:
        return "backslash";
      case DOUBLE_QUOTE:
        return "quoted name";
      case QUOTE:
        if (this.continuable && this.line > this.continuableLine) return this.continuable;
        return this.standardStrings ? "string" : "escape string";
      case DASH:
        return byteAt(this.content, this.position) === DASH ? "line comment" : "symbol";
      case SLASH:
        if (byteAt(this.content, this.position) !== STAR) return "symbol";
        this.position++;
        this.commentDepth = 1;
        return "block comment";
      case DOLLAR:
        this.delimiterLength = measureDollarDelimiter(this.content, this.start);
        if (this.delimiterLength === 0) return "symbol";
        this.position = this.start + this.delimiterLength;
        return "dollar quote";
      default:
        return "symbol";
    }
  }

  private close(token: Token): boolean {
    switch (token) {
      case "word":
        return this.skipWhile(continuesWord);
      case "number":
        return this.skipWhile(isDigit);
      case "line comment":
        return this.skipWhile(continuesLine);
      case "string":
        return closeQuote(this, QUOTE, false);
      case "escape string":
        return closeQuote(this, QUOTE, true);
      case "quoted name":
        return closeQuote(this, DOUBLE_QUOTE, false);
      case "dollar quote":
        return closeDollarQuote(this);
      case "block comment":
        return closeBlockComment(this);
      default:
        return true;
    }
  }

  private skipWhile(continues: (byte: number) => boolean): boolean {
    const { content, limit } = this;
    let position = this.position;
    while (position < limit && continues(content[position] as number)) position++;

    this.position = position;
    return position < limit || position === content.length;
  }
}

function continuesWord(byte: number): boolean {
  return isLetter(byte) || isDigit(byte) || byte === DOLLAR;
}

function continuesLine(byte: number): boolean {
  return !isLineBreak(byte);
}

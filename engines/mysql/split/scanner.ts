import {
  AT,
  BACKSLASH,
  BACKTICK,
  byteAt,
  CLOSE_PARENTHESIS,
  continuesWord,
  DASH,
  DOT,
  DOUBLE_QUOTE,
  HASH,
  isBlank,
  isDigit,
  LINE_FEED,
  OPEN_PARENTHESIS,
  QUOTE,
  SEMICOLON,
  SLASH,
  STAR,
  spells,
} from "../../kits/parse/bytes.js";
import { Cursor } from "../../kits/parse/cursor.js";
import { DEFAULT_MODE } from "./sql-mode.js";

export type Token =
  /** A keyword, a bare name or a number. */
  | "word"
  /** `@name` or `@@scope.name`. Before a quoted name, only the part that precedes the quote. */
  | "variable"
  | "string"
  | "quoted name"
  | "line comment"
  | "block comment"
  /** The two ends of an executable comment, between which tokens are read as usual. */
  | "code start"
  | "code end"
  | "open"
  | "close"
  /** What makes the client send its text: the current delimiter, `\g` or `\G`. */
  | "delimiter"
  /** A semicolon while the delimiter is something else. */
  | "semicolon"
  | "backslash"
  | "symbol";

const EXCLAMATION_MARK = 0x21;
const CAPITAL_M = 0x4d;
const CAPITAL_N = 0x4e;
const MIN_VERSION_DIGITS = 5;
const MAX_VERSION_DIGITS = 6;
/** No server runs this: mariadb-dump hides the client's sandbox command behind it. */
const UNREACHABLE_VERSION = "999999";

/** Reads tokens as the mariadb client does. It can pause in the middle of a long one. */
export class Scanner extends Cursor {
  delimiter: Buffer = Buffer.from(";");
  mode = DEFAULT_MODE;
  /** Between statements the client takes `--` for a comment even with no blank after it. */
  inStatement = false;
  /** The line of the open executable comment, or 0. */
  codeLine = 0;

  private unfinished: Token | undefined;

  private readonly inWord = (byte: number, offset: number): boolean =>
    continuesWord(byte) && !this.isDelimiterAt(offset);

  private readonly inVariable = (byte: number, offset: number): boolean =>
    (continuesWord(byte) || byte === DOT) && !this.isDelimiterAt(offset);

  private readonly inComment = (byte: number, offset: number): boolean =>
    byte !== STAR || byteAt(this.content, offset + 1) !== SLASH;

  get hasOwnDelimiter(): boolean {
    return this.delimiter.length > 1 || this.delimiter[0] !== SEMICOLON;
  }

  /** Reads the next token, which then runs from `start` to `position`. */
  next(): Token | "pause" | "end" {
    const token = this.unfinished ?? this.open();
    if (token === undefined) return this.position < this.content.length ? "pause" : "end";

    if (this.close(token)) {
      this.unfinished = undefined;
      return token;
    }

    this.refuseAtEnd(token);
    this.unfinished = token;
    return "pause";
  }

  private open(): Token | undefined {
    const byte = this.startToken();
    if (byte === undefined) return undefined;

    if (this.isDelimiterAt(this.start)) return this.take(this.delimiter.length, "delimiter");
    return continuesWord(byte) ? "word" : this.openPunctuation(byte);
  }

  private openPunctuation(byte: number): Token {
    const { content, start } = this;
    const following = byteAt(content, start + 1);

    switch (byte) {
      case QUOTE:
        return "string";
      case DOUBLE_QUOTE:
        return this.mode.ansiQuotes ? "quoted name" : "string";
      case BACKTICK:
        return "quoted name";
      case OPEN_PARENTHESIS:
        return "open";
      case CLOSE_PARENTHESIS:
        return "close";
      case SEMICOLON:
        return "semicolon";
      case HASH:
        return "line comment";
      case AT:
        return this.take(following === AT ? 2 : 1, "variable");
      case DASH:
        return following === DASH && this.dashesOpenComment() ? "line comment" : "symbol";
      case SLASH:
        return following === STAR ? this.openComment() : "symbol";
      case STAR:
        if (following !== SLASH || this.codeLine === 0) return "symbol";
        this.codeLine = 0;
        return this.take(2, "code end");
      case BACKSLASH:
        // \N is the server's own short form of NULL.
        if (following === CAPITAL_N) return this.take(2, "word");
        return spells(content, start, start + 2, "\\g") ? this.take(2, "delimiter") : "backslash";
      default:
        return "symbol";
    }
  }

  private dashesOpenComment(): boolean {
    const following = byteAt(this.content, this.start + 2);
    return !this.inStatement || following === -1 || isBlank(following);
  }

  private openComment(): Token {
    const { content, start } = this;
    const mark = start + (content[start + 2] === CAPITAL_M ? 3 : 2);
    if (content[mark] !== EXCLAMATION_MARK) return this.take(2, "block comment");

    const version = mark + 1;
    let digits = 0;
    while (digits < MAX_VERSION_DIGITS && isDigit(byteAt(content, version + digits))) digits++;

    if (spells(content, version, version + digits, UNREACHABLE_VERSION)) {
      return this.take(2, "block comment");
    }

    this.codeLine ||= this.line;
    return this.take(version - start + (digits < MIN_VERSION_DIGITS ? 0 : digits), "code start");
  }

  private close(token: Token): boolean {
    switch (token) {
      case "word":
        return this.skipWhile(this.inWord);
      case "variable":
        return this.skipWhile(this.inVariable);
      case "line comment":
        return this.skipWhile(continuesLine);
      case "block comment":
        if (!this.skipWhile(this.inComment) || this.position === this.content.length) return false;
        this.position += 2;
        return true;
      case "string":
        return this.closeQuote(byteAt(this.content, this.start), this.mode.backslashEscapes);
      case "quoted name":
        return this.closeQuote(byteAt(this.content, this.start), false);
      default:
        return true;
    }
  }

  private take(length: number, token: Token): Token {
    this.position = this.start + length;
    return token;
  }

  /** The client finds its delimiter anywhere outside quotes and comments, even inside a word. */
  private isDelimiterAt(offset: number): boolean {
    const { content, delimiter } = this;

    for (let index = 0; index < delimiter.length; index++) {
      if (byteAt(content, offset + index) !== delimiter[index]) return false;
    }
    return true;
  }
}

function continuesLine(byte: number): boolean {
  return byte !== LINE_FEED;
}

import {
  BACKSLASH,
  byteAt,
  CLOSE_PARENTHESIS,
  continuesWord,
  DASH,
  DOLLAR,
  DOUBLE_QUOTE,
  isDigit,
  isLetter,
  isLineBreak,
  OPEN_PARENTHESIS,
  QUOTE,
  SEMICOLON,
  SLASH,
  STAR,
  spells,
} from "../../parse/bytes.js";
import { Cursor } from "../../parse/cursor.js";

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

/** Reads tokens by PostgreSQL's lexical rules. It can pause in the middle of a long one. */
export class Scanner extends Cursor {
  /** `standard_conforming_strings`: when off, a backslash escapes in plain strings too. */
  standardStrings = true;
  /** The letters that make a string after them one with backslash escapes. */
  escapePrefixes = "e";

  /** Block comments nest. */
  private commentDepth = 0;
  /** The length of a dollar quote's delimiter, both dollar signs included. */
  private delimiterLength = 0;
  private unfinished: Token | undefined;
  /** The last token, when it is a string that a quote on a later line would continue. */
  private continuable: Token | undefined;
  private continuableLine = 0;

  /** Reads the next token, which then runs from `start` to `position`. */
  next(): Token | "pause" | "end" {
    const token = this.unfinished ?? this.open();
    if (token === undefined) return this.position < this.content.length ? "pause" : "end";

    if (!this.close(token)) {
      this.refuseAtEnd(token);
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
    const byte = this.startToken();
    if (byte === undefined) return undefined;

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
    const escapes =
      this.escapePrefixes.includes(prefix) || (prefix === "n" && !this.standardStrings);

    return escapes ? "escape string" : "string";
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
        return this.closeQuote(QUOTE, false);
      case "escape string":
        return this.closeQuote(QUOTE, true);
      case "quoted name":
        return this.closeQuote(DOUBLE_QUOTE, false);
      case "dollar quote":
        return this.closeDollarQuote();
      case "block comment":
        return this.closeBlockComment();
      default:
        return true;
    }
  }

  private closeBlockComment(): boolean {
    const { content, limit } = this;
    let position = this.position;

    while (position < limit && this.commentDepth > 0) {
      const byte = content[position++];
      if (byte === STAR && byteAt(content, position) === SLASH) {
        this.commentDepth--;
        position++;
      } else if (byte === SLASH && byteAt(content, position) === STAR) {
        this.commentDepth++;
        position++;
      }
    }

    this.position = position;
    return this.commentDepth === 0;
  }

  /** Linear for any tag: a tag holds no dollar sign, so a comparison ends at the next candidate. */
  private closeDollarQuote(): boolean {
    const { content, limit, start, delimiterLength } = this;
    let position = this.position;

    for (; position < limit; position++) {
      if (content[position] !== DOLLAR) continue;

      let matched = 1;
      while (
        matched < delimiterLength &&
        byteAt(content, position + matched) === content[start + matched]
      ) {
        matched++;
      }

      if (matched === delimiterLength) {
        this.position = position + matched;
        return true;
      }
    }

    this.position = position;
    return false;
  }
}

function continuesLine(byte: number): boolean {
  return !isLineBreak(byte);
}

/** The length of the `$tag$` at `start`, or 0 where the dollar sign opens no quote, as in `$1`. */
function measureDollarDelimiter(content: Buffer, start: number): number {
  let position = start + 1;
  if (isDigit(byteAt(content, position))) return 0;

  while (isLetter(byteAt(content, position)) || isDigit(byteAt(content, position))) position++;
  return byteAt(content, position) === DOLLAR ? position + 1 - start : 0;
}

import { isUtf8 } from "node:buffer";
import { ScriptError } from "../../../runner/script.js";
import {
  BACKSLASH,
  byteAt,
  continuesWord,
  DASH,
  DOT,
  DOUBLE_QUOTE,
  isBlank,
  isLineBreak,
  PLUS,
} from "../../kits/parse/bytes.js";
import { JsonCursor } from "../../kits/parse/cursor.js";

const LONE_SURROGATE = /\p{Surrogate}/u;

/** The tokens of JSON, with comments between them. */
export class Scanner extends JsonCursor {
  /** Moves to the next token, and gives its first character: none at the end of the sheet. */
  peek(): string {
    do {
      while (isBlank(this.byte)) this.position++;

      this.start = this.position;
      this.line = this.lines.lineAt(this.start);
    } while (this.skipComment());

    return this.byte === -1 ? "" : String.fromCharCode(this.byte);
  }

  /** Takes the next token, if it is this punctuation. */
  take(character: string): boolean {
    const isThere = this.peek() === character;
    if (isThere) this.position++;

    return isThere;
  }

  /** Takes a number, a constant, or whatever else stands without quotes. */
  takeWord(): string {
    while (isOfWord(this.byte)) this.position++;

    return this.content.toString("latin1", this.start, this.position);
  }

  takeString(): string {
    const { content, start } = this;
    let end = start + 1;
    let isPlain = true;

    for (let byte = byteAt(content, end); byte !== DOUBLE_QUOTE; byte = byteAt(content, end)) {
      if (byte === -1 || isLineBreak(byte)) {
        this.refuse("the string that opens here is not closed on its line. A line break is \\n");
      }

      isPlain &&= byte >= 0x20 && byte < 0x80 && byte !== BACKSLASH;
      end += byte === BACKSLASH ? 2 : 1;
    }

    this.position = end + 1;
    return isPlain ? content.toString("latin1", start + 1, end) : this.decodeString();
  }

  /** No reason quotes a value, which may be a password. */
  refuse(reason: string): never {
    throw new ScriptError(reason, this.line);
  }

  private decodeString(): string {
    const bytes = this.content.subarray(this.start, this.position);
    if (!isUtf8(bytes)) this.refuse("this string is not UTF-8. Save the file as UTF-8");

    let text: string;
    try {
      text = JSON.parse(bytes.toString());
    } catch {
      this.refuse(
        "this string has a control character, or an escape that JSON does not allow. A backslash is \\\\, and a tab \\t",
      );
    }

    if (LONE_SURROGATE.test(text)) this.refuse("this string has half of a surrogate pair");
    return text;
  }
}

function isOfWord(byte: number): boolean {
  return continuesWord(byte) || byte === DOT || byte === DASH || byte === PLUS;
}

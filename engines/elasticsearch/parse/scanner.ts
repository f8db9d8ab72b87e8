import { ScriptError } from "../../../runner/script.js";
import {
  BACKSLASH,
  byteAt,
  DOUBLE_QUOTE,
  HASH,
  isLineBreak,
  SPACE,
  TAB,
} from "../../kits/parse/bytes.js";
import { JsonCursor } from "../../kits/parse/cursor.js";

const TRIPLE_QUOTE = '"""';
const ESCAPE = /^(?:["\\/bfnrt]|u[\da-fA-F]{4})/;
const LONGEST_ESCAPE = 5;
const LINE_BREAKS = /\r\n?|\n/g;
const LONGEST_CHARACTER = 4;

/** A stretch of the sheet that JSON lacks, and what is sent in its place. It keeps its line breaks. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** The tokens of a sheet: those of JSON, comments, and triple-quoted strings. */
export class Scanner extends JsonCursor {
  get currentLine(): number {
    return this.lines.lineAt(this.position);
  }

  refuse(reason: string): never {
    throw new ScriptError(reason, this.currentLine);
  }

  /** Names the next character, by its code where it may be invisible or look like another. */
  describeNext(): string {
    const next = this.content.toString("utf8", this.position, this.position + LONGEST_CHARACTER);
    const code = next.codePointAt(0);
    if (code === undefined) return "the end of the file";

    const hex = code.toString(16).toUpperCase().padStart(4, "0");
    return /^[!-~]/.test(next) ? `\`${next[0]}\`` : `the character U+${hex}`;
  }

  /** Passes over blanks and comments. False if the turn ended first. */
  skipGap(edits?: Edit[]): boolean {
    while (!this.isTurnOver) {
      const start = this.position;

      if (isBlank(this.byte)) this.position++;
      else if (!this.skipComment()) return true;
      else edits?.push(this.edit(start, " "));
    }

    return false;
  }

  /** Passes over the string that opens here. */
  skipString(edits: Edit[]): void {
    const { content } = this;
    const start = this.position;

    if (content[start + 1] === DOUBLE_QUOTE && content[start + 2] === DOUBLE_QUOTE) {
      edits.push(this.edit(start, JSON.stringify(this.readTripleQuoted())));
      return;
    }

    let position = start + 1;
    for (let byte = byteAt(content, position); byte !== DOUBLE_QUOTE; ) {
      if (byte < SPACE) this.refuseInString(byte);
      if (byte === BACKSLASH) this.checkEscape(++position);

      byte = byteAt(content, ++position);
    }
    this.position = position + 1;
  }

  /** Line endings become LF, so that files with one checksum have one effect. */
  private readTripleQuoted(): string {
    const start = this.position + TRIPLE_QUOTE.length;
    this.skipPast(TRIPLE_QUOTE, start, "triple-quoted string");
    while (this.byte === DOUBLE_QUOTE) this.position++;

    const end = this.position - TRIPLE_QUOTE.length;
    return this.content.toString("utf8", start, end).replace(LINE_BREAKS, "\n");
  }

  /** Kibana's console also takes `#`. */
  protected override skipComment(): boolean {
    if (this.byte !== HASH) return super.skipComment();

    this.skipToLineEnd();
    return true;
  }

  private checkEscape(position: number): void {
    if (ESCAPE.test(this.content.toString("latin1", position, position + LONGEST_ESCAPE))) return;

    this.refuse('invalid JSON: a string has an unknown escape. Double the backslash, or use """');
  }

  private refuseInString(byte: number): never {
    this.refuse(
      byte === -1 || isLineBreak(byte)
        ? 'invalid JSON: the string that opens here is not closed on its line. For several lines, use """'
        : 'invalid JSON: a string has a tab or a control character. Escape it, or use """',
    );
  }

  private edit(start: number, text: string): Edit {
    const breaks = this.content.toString("latin1", start, this.position).match(LINE_BREAKS) ?? [];

    return { start, end: this.position, text: text + "\n".repeat(breaks.length) };
  }
}

/** JSON has only these: no form feed, and no vertical tab. */
function isBlank(byte: number): boolean {
  return byte === SPACE || byte === TAB || isLineBreak(byte);
}

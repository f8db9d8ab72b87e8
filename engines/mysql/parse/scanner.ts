import { ScriptError } from "../../../runner/script.js";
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
  isLetter,
  LINE_FEED,
  OPEN_PARENTHESIS,
  QUOTE,
  SEMICOLON,
  SLASH,
  STAR,
  spells,
} from "../../kits/parse/bytes.js";
import { Cursor } from "../../kits/parse/cursor.js";

/** The parts of `sql_mode` that decide how a script is read. */
export interface SqlMode {
  readonly backslashEscapes: boolean;
  readonly ansiQuotes: boolean;
  /** MariaDB's PL/SQL grammar for stored programs. */
  readonly oracle: boolean;
}

const WITH_ANSI_QUOTES = /\b(?:ansi_quotes|ansi|db2|maxdb|mssql|oracle|postgresql)\b/i;

export function readSqlMode(value: string): SqlMode {
  return {
    backslashEscapes: !/\bno_backslash_escapes\b/i.test(value),
    ansiQuotes: WITH_ANSI_QUOTES.test(value),
    oracle: /\boracle\b/i.test(value),
  };
}

export type Token =
  /** A keyword, a bare name or a number. */
  | "word"
  /** `@name` or `@@scope.name`. Before a quoted name, only the part that precedes the quote. */
  | "variable"
  | "string"
  | "dollar-quoted string"
  | "quoted name"
  | "line comment"
  | "block comment"
  /** The two ends of an executable comment, between which tokens are read as usual. */
  | "code start"
  | "code end"
  /** All of an executable comment that this server passes over. */
  | "ignored code"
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
const DOLLAR_TAG = /^\$[\w\x80-\xff]*\$/;
const MAX_TAG_BYTES = 256;

/** Reads tokens as the mariadb client does. It can pause in the middle of a long one. */
export class Scanner extends Cursor {
  delimiter: Buffer = Buffer.from(";");
  mode = readSqlMode("");
  runsMariadbComments = true;
  /** A body in another language comes next. Anywhere else, a dollar sign is part of a name. */
  takesDollarQuotes = false;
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

    this.refuseAtEnd(token === "ignored code" ? "comment" : token);
    this.unfinished = token;
    return "pause";
  }

  private open(): Token | undefined {
    const byte = this.startToken();
    if (byte === undefined) return undefined;

    if (this.isDelimiterAt(this.start)) return this.take(this.delimiter.length, "delimiter");
    if (this.takesDollarQuotes && this.skipDollarQuotes()) return "dollar-quoted string";

    return continuesWord(byte) ? "word" : this.openPunctuation(byte);
  }

  private skipDollarQuotes(): boolean {
    const { content, start } = this;
    const [tag] = DOLLAR_TAG.exec(content.toString("latin1", start, start + MAX_TAG_BYTES)) ?? [];
    if (tag === undefined) return false;

    const closing = content.indexOf(tag, start + tag.length, "latin1");
    this.position = closing === -1 ? content.length : closing + tag.length;
    if (closing === -1) this.refuseAtEnd("dollar-quoted string");

    return true;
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

    if (mark > start + 2 && !this.runsMariadbComments) return this.take(2, "ignored code");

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
      case "ignored code":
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

/** The commands of the mariadb and mysql clients that are not SQL as well. */
const COMMANDS: ReadonlySet<string> = new Set(
  `? charset clear connect edit ego exit go nopager notee nowarning pager print prompt
   query_attributes quit rehash resetconnection sandbox source ssl_session_data_print status
   system tee warnings`.split(/\s+/),
);

const DELIMITER = "delimiter";
/** The client cuts a longer delimiter to this length. */
const MAX_DELIMITER_BYTES = 15;
const MAX_ARGUMENT_BYTES = 1024;
const ARGUMENT = /^[ \t]*(?:(['"`])(.*?)\1|([^ \t\r]*))/;

/** Obeys DELIMITER, if the word that would open a statement is that. */
export function takeDelimiterCommand(scanner: Scanner): boolean {
  const { content, start } = scanner;
  const end = start + DELIMITER.length;
  if (!spells(content, start, end, DELIMITER)) return false;
  if (isLetter(byteAt(content, end)) || isDigit(byteAt(content, end))) return false;

  const lineFeed = content.indexOf(LINE_FEED, end);
  const lineEnd = lineFeed === -1 ? content.length : lineFeed;
  setDelimiter(scanner, end, lineEnd);
  scanner.position = lineEnd;
  return true;
}

/** Obeys `\d`, passes over the sandbox switch `\-`, and refuses every other short command. */
export function takeShortCommand(scanner: Scanner): void {
  const { content, start, line, inStatement } = scanner;
  const command = content.toString("latin1", start, start + 2);
  if (inStatement || (command !== "\\d" && command !== "\\-")) throw refusal(command, line);

  scanner.position = start + command.length;
  if (command === "\\d") scanner.position += setDelimiter(scanner, start + 2, content.length);
}

export function refuseNamedCommand(firstWord: string, line: number): void {
  if (COMMANDS.has(firstWord)) throw refusal(firstWord, line);
}

/** Returns how many bytes the argument took. */
function setDelimiter(scanner: Scanner, from: number, to: number): number {
  const text = scanner.content.toString("latin1", from, Math.min(to, from + MAX_ARGUMENT_BYTES));
  const [taken = "", , quoted, bare] = ARGUMENT.exec(text.split("\n", 1)[0] ?? "") ?? [];
  const delimiter = quoted ?? bare ?? "";

  if (delimiter.trim() === "" || delimiter.includes("\\")) {
    throw new ScriptError(
      "DELIMITER needs a delimiter without a backslash on the same line, as in `DELIMITER //`",
      scanner.line,
    );
  }

  scanner.delimiter = Buffer.from(delimiter.slice(0, MAX_DELIMITER_BYTES), "latin1");
  return taken.length;
}

function refusal(command: string, line: number): ScriptError {
  const name = command.replace(/[^!-~]/g, "");

  return new ScriptError(
    `${name} is a command of the mysql client, not SQL. Remove it, or write the SQL that it stands for`,
    line,
  );
}

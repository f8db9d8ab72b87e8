import { ScriptError, type Statement } from "../../../../runner/script.js";
import {
  BACKSLASH,
  byteAt,
  CARRIAGE_RETURN,
  DOT,
  isBlank,
  LINE_FEED,
  spells,
} from "../../parse/bytes.js";
import { STATEMENTS_PER_TURN } from "../../parse/cursor.js";
import { isNoTransactionMarker } from "../../parse/markers.js";
import type { PostgresScript, PostgresStatement } from "../script.js";
import { classify, ScriptState } from "./classify.js";
import { Scanner, type Token } from "./scanner.js";
import { Tokens } from "./tokens.js";

/** Far longer than any command's name, or the key that pg_dump gives to `\restrict`. */
const MAX_COMMAND_BYTES = 1024;
const MAX_NAME_LENGTH = 40;

/** Where a relative of PostgreSQL reads a script differently. */
export interface Dialect {
  readonly escapePrefixes: string;
  /** Has the last word on what a statement is. It may throw a `ScriptError`. */
  reclassify(statement: PostgresStatement, tokens: Tokens): PostgresStatement;
}

type CopyData = NonNullable<PostgresStatement["copyData"]>;

/**
 * Splits a script as psql would, in one pass that shares the event loop, and says what each
 * statement is. Throws a ScriptError for a script that must not be started.
 */
export async function parseScript(content: Buffer, dialect?: Dialect): Promise<PostgresScript> {
  const scanner = new Scanner(content);
  const reader = new StatementReader(scanner);
  const state = new ScriptState();
  const statements: PostgresStatement[] = [];
  if (dialect) scanner.escapePrefixes = dialect.escapePrefixes;

  for (let found = reader.next(); found !== "end"; found = reader.next()) {
    if (found === "pause") {
      await scanner.yieldTurn();
      continue;
    }

    const classified = classify(found, reader.tokens, state);
    const statement = dialect?.reclassify(classified, reader.tokens) ?? classified;
    scanner.standardStrings = state.standardStrings;

    if (copiesFromScript(reader.tokens)) {
      statements.push({ ...statement, copyData: await readCopyData(scanner) });
    } else {
      statements.push(statement);
    }

    if (statements.length % STATEMENTS_PER_TURN === 0) await scanner.yieldTurn();
  }
  state.finish();

  return {
    statements,
    noTransaction: reader.sawNoTransactionMarker,
    setsLockTimeout: state.setsLockTimeout,
  };
}

/** Groups tokens into statements. A semicolon ends one, except in parentheses or BEGIN ATOMIC. */
export class StatementReader {
  /** The tokens of the statement that `next` returned last. */
  readonly tokens: Tokens;
  sawNoTransactionMarker = false;

  private inStatement = false;
  private start = 0;
  private end = 0;
  private line = 0;
  private depth = 0;
  private parenthesisLine = 0;
  /** The line of the open BEGIN ATOMIC, or 0. */
  private bodyLine = 0;
  private atStartOfBodyStatement = false;

  constructor(private readonly scanner: Scanner) {
    this.tokens = new Tokens(scanner.content);
  }

  next(): Statement | "pause" | "end" {
    const { scanner } = this;

    for (;;) {
      const token = scanner.next();
      if (token === "pause") return token;
      if (token === "end") return this.inStatement ? this.finish() : token;

      if (token === "line comment" || token === "block comment") {
        const { content, start, position } = scanner;
        this.sawNoTransactionMarker ||= isNoTransactionMarker(content, start, position);
      } else if (token === "backslash") {
        skipPsqlCommand(scanner, this.inStatement);
      } else if (token !== "semicolon" || this.depth > 0 || this.bodyLine > 0) {
        this.add(token);
      } else if (this.inStatement) {
        this.end = scanner.position;
        return this.finish();
      }
    }
  }

  private add(token: Token): void {
    const { start, position, line } = this.scanner;

    if (!this.inStatement) {
      this.inStatement = true;
      this.start = start;
      this.line = line;
      this.tokens.clear();
    }
    this.end = position;

    if (token === "close" && this.depth > 0) this.depth--;
    if (this.depth === 0) this.followRoutineBody(token);
    this.tokens.add(token, start, position, this.depth);
    if (token === "open" && this.depth++ === 0) this.parenthesisLine = line;
  }

  /**
   * Only an END that stands where a statement would begin closes the body. That passes over the
   * END of a CASE, and also over columns named `end` or `case`, which would upset a count.
   */
  private followRoutineBody(token: Token): void {
    const { content, start, position, line } = this.scanner;

    if (this.bodyLine > 0) {
      if (this.atStartOfBodyStatement && spells(content, start, position, "end")) this.bodyLine = 0;
      this.atStartOfBodyStatement = token === "semicolon";
    } else if (spells(content, start, position, "atomic") && this.followsBeginOfRoutine()) {
      this.bodyLine = line;
      this.atStartOfBodyStatement = true;
    }
  }

  private followsBeginOfRoutine(): boolean {
    const { tokens } = this;
    return (
      tokens.is(tokens.length - 1, "begin") &&
      tokens.is(0, "create") &&
      tokens.isAny(tokens.skip(1, "or", "replace"), "function", "procedure")
    );
  }

  private finish(): Statement {
    if (this.depth > 0) {
      throw new ScriptError(
        "the parenthesis that opens here is never closed",
        this.parenthesisLine,
      );
    }
    if (this.bodyLine > 0) {
      throw new ScriptError(
        "BEGIN ATOMIC is never closed: end the body with `; END`",
        this.bodyLine,
      );
    }

    this.inStatement = false;
    return { start: this.start, end: this.end, line: this.line };
  }
}

/** Passes over the `\restrict` or `\unrestrict` whose backslash was just read. Refuses any other. */
function skipPsqlCommand(scanner: Scanner, insideStatement: boolean): void {
  const { content, position, line } = scanner;
  const text = content.toString("latin1", position, position + MAX_COMMAND_BYTES);
  const name = (/^(?:\w+\+?|[!-~])/.exec(text)?.[0] ?? "").slice(0, MAX_NAME_LENGTH);

  if (name !== "restrict" && name !== "unrestrict") throw new ScriptError(explain(name), line);

  if (insideStatement) {
    throw new ScriptError(`\\${name} stands inside a statement: end that with a semicolon`, line);
  }

  // As in psql, a backslash on the same line starts another command.
  const length = text.search(/[\r\n\\]/);
  scanner.position += length === -1 ? text.length : length;
}

function explain(name: string): string {
  switch (name) {
    case "c":
    case "connect":
      return `\\${name} would leave the target for another database: remove it, and name that database as a target`;
    case "i":
    case "ir":
    case "include":
    case "include_relative":
      return `\\${name} is a psql command, not SQL: make the included file a change of its own, or paste it here`;
    case "copy":
      return "\\copy is a psql command, not SQL: use COPY … FROM stdin, followed by the rows";
    case ".":
      return "\\. ends the rows of a COPY … FROM stdin, but none comes before it: remove it";
    default:
      return `\\${name} is a psql command, not SQL: remove it, or write it in SQL`;
  }
}

function copiesFromScript(tokens: Tokens): boolean {
  if (!tokens.is(0, "copy")) return false;

  // The server takes either word to mean the client.
  const from = tokens.find(0, "from");
  return from !== -1 && tokens.isAny(from + 1, "stdin", "stdout");
}

/** Reads the rows that start on the line after a COPY, and moves the scanner past their end. */
async function readCopyData(scanner: Scanner): Promise<CopyData> {
  const { content } = scanner;
  const start = startOfNextLine(content, scanner.position);
  await skipRestOfLine(scanner, start);

  const line = scanner.lines.lineAt(start);
  scanner.position = start;

  while (scanner.position < content.length) {
    const row = scanner.position;
    scanner.position = startOfNextLine(content, row);
    if (endsData(content, row)) return { start, end: row, line };

    if (scanner.position >= scanner.limit) await scanner.yieldTurn();
  }
  return { start, end: content.length, line };
}

/** psql would run what shares the COPY's line after the rows, out of written order. */
async function skipRestOfLine(scanner: Scanner, end: number): Promise<void> {
  const { content } = scanner;
  const line = scanner.lines.lineAt(scanner.position);

  for (;;) {
    while (scanner.position < end && isBlank(byteAt(content, scanner.position))) scanner.position++;
    if (scanner.position >= end) return;

    let token = scanner.next();
    for (; token === "pause"; token = scanner.next()) await scanner.yieldTurn();

    const harmless = token === "line comment" || token === "block comment" || token === "semicolon";
    if (!harmless || scanner.position > end) {
      throw new ScriptError(
        "text follows COPY … FROM stdin on its line: start the rows on the next line (after LF or CRLF), and put other statements after the closing \\.",
        line,
      );
    }
  }
}

function startOfNextLine(content: Buffer, from: number): number {
  const lineFeed = content.indexOf(LINE_FEED, from);
  return lineFeed === -1 ? content.length : lineFeed + 1;
}

function endsData(content: Buffer, row: number): boolean {
  if (content[row] !== BACKSLASH || byteAt(content, row + 1) !== DOT) return false;

  const end = byteAt(content, row + 2) === CARRIAGE_RETURN ? row + 3 : row + 2;
  return end === content.length || content[end] === LINE_FEED;
}

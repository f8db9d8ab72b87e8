import { ScriptError, type Statement } from "../../../runner/script.js";
import { STATEMENTS_PER_TURN } from "../../kits/parse/cursor.js";
import { isNoTransactionMarker } from "../../kits/parse/markers.js";
import { classify } from "./classify.js";
import { otherDialects, USUAL_DIALECT } from "./dialect.js";
import {
  refuseNamedCommand,
  Scanner,
  type Token,
  takeDelimiterCommand,
  takeShortCommand,
} from "./scanner.js";
import { ScriptState } from "./session-effect.js";
import type { MysqlScript, MysqlStatement } from "./statement.js";
import { recognizeProgram, type StoredProgram } from "./stored-program.js";
import { Mentions, Tokens } from "./tokens.js";

/**
 * Splits a script as the mariadb client and its server would between them, in one pass that shares
 * the event loop. Throws a ScriptError for a script that must not be started.
 */
export async function parseScript(
  content: Buffer,
  visit?: (statement: MysqlStatement, tokens: Tokens) => void,
  dialect = USUAL_DIALECT,
): Promise<MysqlScript> {
  const statements: MysqlStatement[] = [];
  const state = new ScriptState(dialect.sqlMode);
  const scanner = new Scanner(content);
  scanner.mode = state.mode;
  scanner.runsMariadbComments = dialect.runsMariadbComments;
  const reader = new StatementReader(scanner);

  for (let found = reader.next(); found !== "end"; found = reader.next()) {
    if (found !== "pause") {
      const statement = classify(found, reader, state);
      statements.push(statement);
      visit?.(statement, reader.tokens);
      scanner.mode = state.mode;
      if (statements.length % STATEMENTS_PER_TURN !== 0) continue;
    }

    await scanner.yieldTurn();
  }
  state.finish();

  const { setsLockTimeout } = state;
  return { dialect, statements, setsLockTimeout, noTransaction: reader.sawNoTransactionMarker };
}

/** For when the server is not known yet: refuses only a script that no server could read. */
export async function parseInAnyDialect(content: Buffer): Promise<MysqlScript> {
  let refusal: ScriptError | undefined;

  for (const dialect of [USUAL_DIALECT, ...otherDialects(content)]) {
    try {
      return await parseScript(content, undefined, dialect);
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

/** No keyword that matters here is longer. */
const MAX_KEYWORD_BYTES = 32;
const LOOKAHEAD_BYTES = 80;
const NO_CODE = /^\/\*M!(?:\d{5,6})?\s*\*\/$/;
const END_OF_LINE = /^[ \t\r]*(?:\n|#|--\s)/;

/**
 * Groups tokens into statements. The client's delimiter ends one, and so does a semicolon, at
 * which the server would divide the text; but a semicolon inside a block ends nothing.
 */
class StatementReader {
  /** These four describe the statement that `next` returned last. */
  readonly tokens: Tokens;
  readonly mentions: Mentions;
  firstWord = "";
  program: StoredProgram | undefined;

  sawNoTransactionMarker = false;

  private start = 0;
  private end = 0;
  private line = 0;
  private depth = 0;
  private parenthesisLine = 0;
  /** Such a statement counts on every server, so that progress means the same on all of them. */
  private hasIgnoredCode = false;

  constructor(private readonly scanner: Scanner) {
    this.tokens = new Tokens(scanner.content);
    this.mentions = new Mentions(scanner, this.tokens);
  }

  next(): Statement | "pause" | "end" {
    const { scanner } = this;

    for (;;) {
      const token = scanner.next();
      if (token === "pause") return token;
      if (token === "end") return this.finish() ?? token;

      const statement = this.take(token) ? this.finish() : undefined;
      if (statement) return statement;
    }
  }

  /** Returns whether the token ends a statement. */
  private take(token: Token): boolean {
    const { scanner } = this;
    const { content, start, position } = scanner;

    switch (token) {
      case "line comment":
      case "block comment":
        this.sawNoTransactionMarker ||= isNoTransactionMarker(content, start, position);
        return false;
      case "backslash":
        takeShortCommand(scanner);
        return false;
      case "code start":
      case "code end":
        this.extend();
        return false;
      case "ignored code":
        this.extend();
        this.hasIgnoredCode ||= !NO_CODE.test(content.toString("latin1", start, position));
        return false;
      case "delimiter":
        return scanner.hasOwnDelimiter || position - start > 1 || this.takeSemicolon();
      case "semicolon":
        return this.takeSemicolon();
      default:
        if (!scanner.inStatement && takeDelimiterCommand(scanner)) return false;

        this.add(token);
        return this.firstWord === "use" && this.endsUse();
    }
  }

  private takeSemicolon(): boolean {
    const { program, scanner } = this;
    if (!scanner.inStatement) return false;

    const sentWhole = scanner.hasOwnDelimiter && (program?.foreign || scanner.codeLine > 0);
    if (!sentWhole && !program?.openBlock) return true;

    this.add("semicolon");
    return false;
  }

  /** USE is a command of the client too, and as such needs no delimiter. */
  private endsUse(): boolean {
    const { content, position, codeLine } = this.scanner;
    if (this.tokens.length < 2 || codeLine > 0) return false;

    return END_OF_LINE.test(content.toString("latin1", position, position + LOOKAHEAD_BYTES));
  }

  private extend(): void {
    const { scanner } = this;

    if (!scanner.inStatement) {
      scanner.inStatement = true;
      this.start = scanner.start;
      this.line = scanner.line;
      this.program = undefined;
      this.firstWord = "";
      this.hasIgnoredCode = false;
      this.tokens.clear();
      this.mentions.clear();
    }
    this.end = scanner.position;
  }

  private add(token: Token): void {
    const { tokens, scanner } = this;
    this.extend();

    if (token === "close" && this.depth > 0) this.depth--;
    tokens.add(token, scanner.start, scanner.position, this.depth);
    this.mentions.add(token);

    if (tokens.length === 1) {
      this.firstWord = this.text(token);
      refuseNamedCommand(this.firstWord, scanner.line);
    }
    if (this.depth === 0) this.followStructure(token);
    if (token === "open" && this.depth++ === 0) this.parenthesisLine = scanner.line;
    scanner.takesDollarQuotes = this.firstWord === "create" && this.isBeforeForeignBody();
  }

  /** As in `LANGUAGE JAVASCRIPT AS`, of a routine or a library. */
  private isBeforeForeignBody(): boolean {
    const { tokens } = this;
    if (this.depth > 0 || !tokens.is(tokens.length - 1, "as")) return false;
    if (!tokens.isAny(tokens.objectType(), "function", "procedure", "library")) return false;

    return tokens.find(0, "language", "javascript") !== -1;
  }

  private followStructure(token: Token): void {
    const { tokens, firstWord, scanner } = this;

    if (this.program) {
      this.program.add({ token, text: this.text(token), line: scanner.line });
    } else if (firstWord === "set") {
      // SET STATEMENT … FOR is whatever follows it.
      if (!tokens.is(1, "statement") || !tokens.is(tokens.length - 1, "for")) return;

      this.mentions.noteSettings();
      tokens.clear();
    } else {
      this.program = recognizeProgram(tokens, firstWord, scanner.mode);
      if (this.program?.anonymous) {
        this.program.add({ token: "word", text: firstWord, line: this.line });
      }
    }
  }

  private text(token: Token): string {
    const { content, start, position } = this.scanner;
    if ((token !== "word" && token !== "symbol") || position - start > MAX_KEYWORD_BYTES) return "";

    return content.toString("latin1", start, position).toLowerCase();
  }

  private finish(): Statement | undefined {
    const { scanner } = this;
    if (!scanner.inStatement) return undefined;

    if (this.depth > 0) throw neverClosed("parenthesis", this.parenthesisLine);

    const block = this.program?.openBlock;
    if (block) throw neverClosed(`${block.text.toUpperCase()} block`, block.line);
    if (scanner.codeLine > 0) throw neverClosed("executable comment", scanner.codeLine);

    scanner.inStatement = false;
    scanner.takesDollarQuotes = false;

    // Not the tokens alone: SET STATEMENT … FOR with nothing after it is the server's to refuse.
    const empty = this.tokens.length === 0 && this.mentions.empty && !this.hasIgnoredCode;
    return empty ? undefined : { start: this.start, end: this.end, line: this.line };
  }
}

function neverClosed(what: string, line: number): ScriptError {
  return new ScriptError(`the ${what} that opens here is never closed in its statement`, line);
}

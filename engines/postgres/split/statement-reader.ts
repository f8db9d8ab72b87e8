import { ScriptError, type Statement } from "../../../runner/script.js";
import { spells } from "../../split/bytes.js";
import { isNoTransactionMarker } from "../../split/markers.js";
import { skipPsqlCommand } from "./psql-command.js";
import type { Scanner, Token } from "./scanner.js";
import { Tokens } from "./tokens.js";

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

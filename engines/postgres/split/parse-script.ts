import { STATEMENTS_PER_TURN } from "../../split/cursor.js";
import type { PostgresScript, PostgresStatement } from "../statement.js";
import { classify } from "./classify.js";
import { copiesFromScript, readCopyData } from "./copy-data.js";
import { Scanner } from "./scanner.js";
import { ScriptState } from "./script-state.js";
import { StatementReader } from "./statement-reader.js";
import type { Tokens } from "./tokens.js";

/** Where a relative of PostgreSQL reads a script differently. */
export interface Dialect {
  readonly escapePrefixes: string;
  /** Has the last word on what a statement is. It may throw a `ScriptError`. */
  reclassify(statement: PostgresStatement, tokens: Tokens): PostgresStatement;
}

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

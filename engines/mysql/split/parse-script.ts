import { STATEMENTS_PER_TURN } from "../../kits/parse/cursor.js";
import type { MysqlScript, MysqlStatement } from "../statement.js";
import { classify } from "./classify.js";
import { Scanner } from "./scanner.js";
import { ScriptState } from "./script-state.js";
import { StatementReader } from "./statement-reader.js";
import type { Tokens } from "./tokens.js";

/**
 * Splits a script as the mariadb client and its server would between them, in one pass that shares
 * the event loop. Throws a ScriptError for a script that must not be started.
 */
export async function parseScript(
  content: Buffer,
  visit?: (statement: MysqlStatement, tokens: Tokens) => void,
): Promise<MysqlScript> {
  const statements: MysqlStatement[] = [];
  const state = new ScriptState();
  const scanner = new Scanner(content);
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
  return { statements, setsLockTimeout, noTransaction: reader.sawNoTransactionMarker };
}

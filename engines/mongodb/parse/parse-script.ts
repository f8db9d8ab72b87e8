import type { Statement } from "../../../runner/script.js";
import { STATEMENTS_PER_TURN } from "../../kits/parse/cursor.js";
import { type Command, toCommand } from "./command.js";
import { hasItem, NOT_A_COMMAND, readDocument } from "./read-value.js";
import { Scanner } from "./scanner.js";

export interface MongoStatement extends Statement {
  readonly onlyReads?: true;
  /** It is refused only when it is about to run, since a database may have it as applied. */
  readonly isDryRun?: true;
}

/**
 * Finds a sheet's commands, or throws a `ScriptError`. Only their places are kept, since a parsed
 * command takes many times the memory of its text.
 */
export async function parseScript(
  content: Buffer,
  visit?: (statement: Statement, command: Command) => void,
): Promise<MongoStatement[]> {
  const scanner = new Scanner(content);
  const statements: MongoStatement[] = [];
  const isArray = scanner.take("[");
  const { line: firstLine } = scanner;

  while (isArray ? hasItem(scanner, "]", firstLine, statements.length === 0) : scanner.peek()) {
    checkOpening(scanner);

    const { start, line } = scanner;
    const fields = await readDocument(scanner);
    const statement = { start, end: scanner.position, line };
    const command = toCommand(fields, statement);

    visit?.(statement, command);
    statements.push({
      ...statement,
      ...(command.effect === "read" && { onlyReads: true }),
      ...((fields.get("dryRun") ?? false) !== false && { isDryRun: true }),
    });
    if (scanner.isTurnOver || statements.length % STATEMENTS_PER_TURN === 0) {
      await scanner.yieldTurn();
    }
  }

  if (scanner.peek()) scanner.refuse("nothing may follow the array of commands");
  return statements;
}

/** Reads again what `parseScript` found. */
export async function readCommand(content: Buffer, statement: Statement): Promise<Command> {
  const scanner = new Scanner(content.subarray(statement.start, statement.end));

  return toCommand(await readDocument(scanner), statement);
}

function checkOpening(scanner: Scanner): void {
  const character = scanner.peek();

  if (character === "," || character === ";") {
    scanner.refuse(
      "write commands one after another with nothing between them, or put them all in one array",
    );
  }
  if (character === "}" || character === "]") scanner.refuse(`this ${character} closes nothing`);
  if (character !== "{") scanner.refuse(NOT_A_COMMAND);
}

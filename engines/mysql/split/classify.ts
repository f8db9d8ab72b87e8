import type { Statement } from "../../../runner/script.js";
import type { MysqlStatement } from "../statement.js";
import type { ScriptState } from "./script-state.js";
import { statementKind } from "./statement-kind.js";
import type { StatementReader } from "./statement-reader.js";
import type { Tokens } from "./tokens.js";
import { lost, type Traits } from "./traits.js";

/** Statements that may assign to any user variable that they name. */
const ASSIGNING = ["call", "get", "load"];

/** Says what the statement that the reader found last is, and brings the state up to date. */
export function classify(
  { start, end, line }: Statement,
  reader: StatementReader,
  state: ScriptState,
): MysqlStatement {
  const { tokens, firstWord, program, mentions } = reader;
  const traits: Traits = program
    ? { kind: program.anonymous ? "procedural" : "standalone" }
    : statementKind(firstWord, tokens, state, line);

  // What a stored body mentions happens only when it is called.
  if (!program || program.anonymous) {
    if (mentions.previousResult) traits.readsPreviousResult = true;
    if (mentions.lastInsertId) traits.readsLastInsertId = true;
    if (mentions.userVariables) loseVariables(traits, reader, state);
  }

  const statement = { start, end, line, ...traits };
  state.setsLockTimeout ||= mentions.lockTimeout;
  state.followTransaction(statement, firstWord);
  return statement;
}

function loseVariables(traits: Traits, reader: StatementReader, state: ScriptState): void {
  const { tokens, firstWord, program } = reader;
  const passesVariables = firstWord === "execute" && tokens.find(0, "using") !== -1;
  const all = program !== undefined || passesVariables || ASSIGNING.includes(firstWord);
  const names = assignedVariables(tokens, all);
  if (names.length === 0) return;

  // In a SET that can be run again, `:=` is no more than the assignment itself.
  if (traits.sessionEffect?.type === "replayable") return;

  for (const name of names) state.assign(name, { replayable: false });

  const { sessionEffect: effect } = traits;
  if (effect?.type !== "lost") {
    traits.sessionEffect = lost("variable", names);
  } else if (effect.names.length > 0) {
    traits.sessionEffect = { ...effect, names: [...new Set([...effect.names, ...names])] };
  }
}

/** The user variables after INTO or before `:=`, or with `all`, every one. */
function assignedVariables(tokens: Tokens, all: boolean): string[] {
  const names = new Set<string>();
  let nextOfInto = -1;

  for (let index = 0; index < tokens.length; index++) {
    if (tokens.type(index) !== "variable") continue;

    const after = tokens.skipVariable(index);
    const filled = index === nextOfInto || tokens.is(index - 1, "into");
    if (filled && tokens.is(after, ",")) nextOfInto = after + 1;
    if (all || filled || tokens.follow(after, ":", "=")) names.add(tokens.variable(index));
  }
  return [...names].filter((name) => !name.startsWith("@@"));
}

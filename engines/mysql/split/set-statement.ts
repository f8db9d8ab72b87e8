import type { SessionEffect } from "../statement.js";
import { readValue, splitList, type Value } from "./expression.js";
import type { ScriptState } from "./script-state.js";
import type { Tokens } from "./tokens.js";
import { lost, REPLAYABLE, type Traits } from "./traits.js";

interface Assignment {
  /** `@name` or `@@name`. */
  readonly name: string;
  readonly global: boolean;
  readonly value: Value;
}

const GLOBAL_SCOPES = ["global", "persist", "persist_only"];
const SCOPES = [...GLOBAL_SCOPES, "session", "local"];
const SCOPED_VARIABLE = /^@@(?:(global|persist|persist_only)\.|session\.|local\.)?/;
const CHARACTER_SET =
  /^@@(?:names|char|charset|character|character_set_(?:client|connection|results)|collation_connection)$/;

const BOOLEANS: ReadonlyMap<string, boolean> = new Map([
  ["1", true],
  ["on", true],
  ["true", true],
  ["0", false],
  ["off", false],
  ["false", false],
]);

export function classifySet(tokens: Tokens, state: ScriptState): Traits {
  if (tokens.isAny(1, "password", "resource") || tokens.follow(1, "default", "role")) {
    return { kind: "standalone" };
  }
  if (tokens.is(1, "transaction")) return { kind: "session", setsNextTransaction: true };

  // The server computes every value before it assigns any.
  const assignments = readAssignments(tokens, state);
  const own = assignments
    .filter(({ global }) => !global)
    .map((assignment) => ({
      ...assignment,
      value: state.assign(assignment.name, assignment.value),
    }));

  const setsGlobal = own.length < assignments.length;
  const traits: Traits = { kind: setsGlobal ? "standalone" : "session" };

  for (const { name, value } of own) {
    if (name.startsWith("@@")) traits.changesSettings = true;
    if (CHARACTER_SET.test(name)) traits.changesCharacterSet = true;
    if (name !== "@@autocommit") continue;

    traits.kind = "autocommit";
    traits.autocommit = BOOLEANS.get(value.text?.toLowerCase() ?? "");
  }

  if (own.length > 0) {
    const replayable = !setsGlobal && own.every(({ value }) => value.replayable);
    traits.sessionEffect = replayable ? REPLAYABLE : loseAll(own, state);
  }
  return traits;
}

/** A statement is run again whole or not at all, so one computed value loses them all. */
function loseAll(assignments: readonly Assignment[], state: ScriptState): SessionEffect {
  for (const { name, value } of assignments) state.assign(name, { ...value, replayable: false });

  const names = assignments.map(({ name }) => name);
  const setting = names.find((name) => name.startsWith("@@"));
  if (setting === undefined) return lost("variable", names);

  return { type: "lost", description: `the computed setting ${setting.slice(2)}`, names: [] };
}

/** SET NAMES, SET ROLE and their like pass for assignments to a variable of that name. */
function readAssignments(tokens: Tokens, state: ScriptState): Assignment[] {
  // A scope given as a keyword holds for the later names too.
  let keywordIsGlobal = false;

  return splitList(tokens, 1, tokens.length).map(([from, to]): Assignment => {
    const scoped = tokens.isAny(from, ...SCOPES);
    if (scoped) keywordIsGlobal = tokens.isAny(from, ...GLOBAL_SCOPES);

    const target = scoped ? from + 1 : from;
    const afterName = Math.max(tokens.skipVariable(target), target + 1);
    const value = readValue(tokens, tokens.skip(tokens.skip(afterName, ":"), "="), to, state.read);

    if (tokens.type(target) !== "variable") {
      return { name: `@@${tokens.value(target).toLowerCase()}`, global: keywordIsGlobal, value };
    }

    const written = tokens.variable(target);
    const global = SCOPED_VARIABLE.exec(written)?.[1] !== undefined;
    return { name: written.replace(SCOPED_VARIABLE, "@@"), global, value };
  });
}

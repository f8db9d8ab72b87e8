import type { Tokens } from "./tokens.js";

/** The `name` of an assignment by RESET ALL or DISCARD ALL. */
export const EVERY_SETTING = "*";

export interface Assignment {
  /** In lower case. Missing when it is computed. */
  readonly name: string | undefined;
  /** Missing when it is computed, or goes back to the default. */
  readonly value: string | undefined;
  /** Ends with the transaction. */
  readonly local: boolean;
}

export interface SettingChanges {
  readonly assignments: readonly Assignment[];
  /** The statement does nothing but assign constants. */
  readonly constant: boolean;
}

const UNKNOWN: Assignment = { name: undefined, value: undefined, local: false };

/** What SET, RESET, DISCARD ALL or calls of `set_config` assign. */
export function readSettingChanges(tokens: Tokens): SettingChanges | undefined {
  const assignment = readCommand(tokens);
  if (assignment) return { assignments: [assignment], constant: true };

  return tokens.mentionsSetConfig && evaluatesExpressions(tokens) ? readCalls(tokens) : undefined;
}

function readCommand(tokens: Tokens): Assignment | undefined {
  if (tokens.is(0, "reset") || tokens.follow(0, "discard", "all")) {
    const name = tokens.is(1, "all") ? EVERY_SETTING : tokens.value(1).toLowerCase();
    return { name, value: undefined, local: false };
  }
  if (!tokens.is(0, "set")) return undefined;

  // In `SET local.x = 1`, the word is part of the name.
  const scope = tokens.is(2, ".") ? "" : tokens.value(1);
  const name = scope === "local" || scope === "session" ? 2 : 1;
  const value = tokens.skipName(name) + 1;

  return {
    name: tokens.is(name + 1, ".") ? tokens.written(name, value - 1) : settingName(tokens, name),
    value: tokens.is(value, "default") ? undefined : tokens.value(value),
    local:
      ["local", "constraints"].includes(scope) ||
      (tokens.is(name, "transaction") && !tokens.is(name + 1, ".")),
  };
}

function settingName(tokens: Tokens, index: number): string {
  return tokens.value(index).toLowerCase();
}

/** A call in the definition of a function, view or policy does not run yet. */
function evaluatesExpressions(tokens: Tokens): boolean {
  if (tokens.is(0, "create")) {
    return tokens.find(0, "table") !== -1 && tokens.find(0, "as") !== -1;
  }
  return tokens.isAny(0, "select", "with", "values", "insert", "update", "delete", "call", "(");
}

function readCalls(tokens: Tokens): SettingChanges {
  const assignments: Assignment[] = [];
  let constant = tokens.is(0, "select");
  let expected = 1;

  for (let index = 0; index < tokens.length; index++) {
    if (!tokens.follow(index, "set_config", "(")) continue;

    const end = tokens.skipList(index + 1);
    const name = isLiteralArgument(tokens, index + 2) ? settingName(tokens, index + 2) : undefined;
    const hasValue = name !== undefined && isLiteralArgument(tokens, index + 4);
    const hasScope = tokens.is(end - 3, ",") && tokens.isAny(end - 2, "true", "false");

    assignments.push({
      name,
      value: hasValue ? tokens.value(index + 4) : undefined,
      local: hasScope && tokens.is(end - 2, "true"),
    });

    constant &&= hasValue && hasScope && index === tokens.skip(expected, "pg_catalog", ".");
    expected = tokens.skip(tokens.is(end, "as") ? end + 2 : end, ",");

    // A call among the arguments is not read, so nothing can be said of what it sets.
    for (index++; index < end - 1; index++) {
      if (tokens.is(index, "set_config")) assignments.push(UNKNOWN);
    }
  }

  if (assignments.length === 0) return { assignments: [UNKNOWN], constant: false };
  return { assignments, constant: constant && expected === tokens.length };
}

function isLiteralArgument(tokens: Tokens, index: number): boolean {
  return (tokens.isString(index) || tokens.is(index, "null")) && tokens.is(index + 1, ",");
}

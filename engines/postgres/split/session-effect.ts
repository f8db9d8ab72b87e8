import type { SessionEffect } from "../statement.js";
import type { SettingChanges } from "./settings.js";
import type { Tokens } from "./tokens.js";

const REPLAYABLE: SessionEffect = { type: "replayable" };
export const COMPUTED_SETTING: SessionEffect = { type: "lost", description: "a computed setting" };

/** What a statement leaves in its session once its transaction has ended. */
export function readSessionEffect(
  tokens: Tokens,
  changes: SettingChanges | undefined,
): SessionEffect | undefined {
  if (changes?.assignments.some((assignment) => !assignment.local)) {
    return changes.constant ? REPLAYABLE : COMPUTED_SETTING;
  }

  if (tokens.isAny(0, "prepare", "deallocate", "discard", "load")) return REPLAYABLE;
  if (tokens.is(0, "create")) return readCreated(tokens);
  if (tokens.isAny(0, "select", "with")) return readSelectedInto(tokens);

  if (tokens.is(0, "declare")) {
    const hold = tokens.find(0, "with", "hold");
    if (hold !== -1 && hold < tokens.find(0, "for")) return lost("cursor", tokens.name(1));
  }
  return undefined;
}

export function lost(what: string, name: string): SessionEffect {
  return { type: "lost", description: `the ${what} "${name}"`, name };
}

function readCreated(tokens: Tokens): SessionEffect | undefined {
  const modifier = tokens.skip(1, "or", "replace");
  const afterModifier = skipTemporary(tokens, modifier);
  const object = tokens.skip(tokens.skip(afterModifier, "recursive"), "unlogged");
  const name = tokens.skip(object + 1, "if", "not", "exists");

  if (afterModifier === modifier && !inTemporarySchema(tokens, name)) return undefined;
  if (tokens.find(0, "on", "commit", "drop") !== -1) return undefined;

  return lost(`temporary ${tokens.value(object)}`, unqualifiedName(tokens, name));
}

function readSelectedInto(tokens: Tokens): SessionEffect | undefined {
  const into = tokens.find(0, "into");
  if (into === -1 || tokens.isAny(into - 1, "insert", "merge")) return undefined;

  const afterModifier = skipTemporary(tokens, into + 1);
  const name = tokens.skip(afterModifier, "table");
  const temporary = afterModifier > into + 1 && !tokens.isAny(name, "from", ".");

  if (!temporary && !inTemporarySchema(tokens, name)) return undefined;
  return lost("temporary table", unqualifiedName(tokens, name));
}

function skipTemporary(tokens: Tokens, index: number): number {
  const keyword = tokens.isAny(index, "global", "local") ? index + 1 : index;
  return tokens.isAny(keyword, "temp", "temporary") ? keyword + 1 : index;
}

function inTemporarySchema(tokens: Tokens, name: number): boolean {
  return tokens.is(name + 1, ".") && tokens.isAny(name, "pg_temp", '"pg_temp"');
}

function unqualifiedName(tokens: Tokens, name: number): string {
  return tokens.name(tokens.skipName(name) - 1);
}

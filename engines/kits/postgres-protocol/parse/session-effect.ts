import type { SessionEffect } from "../script.js";
import type { Tokens } from "./tokens.js";

const REPLAYABLE: SessionEffect = { type: "replayable" };
const COMPUTED_SETTING: SessionEffect = { type: "lost", description: "a computed setting" };

/** The `name` of an assignment by RESET ALL or DISCARD ALL. */
export const EVERY_SETTING = "*";

const UNKNOWN: Assignment = { name: undefined, value: undefined, local: false };

const MAX_BODY_BYTES = 2 * 1024 * 1024;

const COMMITS = /(?<!\bon )\bcommit\b|\b(?:rollback|call)\b/i;

const SET_KEYWORD = /\b(?:re)?set\s+(local\b|constraints\b|transaction\b)?/gi;
/** How the text before a statement ends: in the body itself, or in a string for EXECUTE. */
const BEFORE_STATEMENT =
  /(?:;|\b(?:begin|then|else|loop)|\bexecute\s+(?:format\s*\(\s*)?(?:e?'+|\$\w*\$))$/i;
const MAX_OPENER_LENGTH = 100;
const COMMENT = /--.*|\/\*[\s\S]*?(?:\*\/|$)/g;
const SET_CONFIG = /\bset_config\s*\(((?:(?!set_config)[^;]){0,500})/gi;
const LOCAL_ARGUMENT = /,\s*true\s*\)\s*$/i;
const TEMPORARY_OBJECT =
  /\bcreate\s+(?:or\s+replace\s+)?(?:(?:global|local)\s+)?temp(?:orary)?\s+(table|view|sequence)\s+(?:if\s+not\s+exists\s+)?(?:pg_temp\.)?(?:"([^"]{1,63})"|([\p{L}\p{N}_$]{1,63})(?![\p{L}\p{N}_$%']))?/giu;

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

/**
 * What the body of a DO might do. Its strings count as code, since EXECUTE may run them, and a
 * doubt is settled towards "might": that costs a retry, where the opposite could repeat work.
 */
export interface DoBlock {
  readonly mayCommit: boolean;
  /** Empty for a body too long to read in one turn. */
  readonly body: string;
}

interface DoBlockEffects {
  readonly sessionEffect: SessionEffect | undefined;
  readonly changesSettings: boolean;
  readonly setsLockTimeout: boolean;
}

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

function lost(what: string, name: string): SessionEffect {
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

export function readDoBlock(tokens: Tokens): DoBlock {
  const language = tokens.find(0, "language");
  const isPlpgsql = language === -1 || tokens.value(language + 1) === "plpgsql";

  let body = "";
  for (let index = 1; index < tokens.length; index++) {
    if (!tokens.isString(index) || index === language + 1) continue;

    const bytes = tokens.bytes(index);
    if (body.length + bytes.length > MAX_BODY_BYTES) return { mayCommit: true, body: "" };

    // A keyword must not stick to the letter of an escape, as in `\nCOMMIT`.
    const text = bytes.toString("utf8");
    body += tokens.type(index) === "escape string" ? text.replace(/\\[nrtf]/g, " ") : text;
  }

  return { mayCommit: !isPlpgsql || COMMITS.test(body), body };
}

/** What the body of a DO may leave in its session, as far as its text shows. */
export function readDoBlockEffects(body: string): DoBlockEffects {
  const lasting = [
    ...findSetCommands(body),
    // What looks like a comment may be inside a string, so the body is read both ways.
    ...findSetCommands(body.replace(COMMENT, " ")),
    ...Array.from(body.matchAll(SET_CONFIG), (match) => !LOCAL_ARGUMENT.test(match[1] ?? "")),
  ];
  const changesSettings = lasting.length > 0;

  return {
    sessionEffect: lasting.includes(true) ? COMPUTED_SETTING : readTemporaryObjects(body),
    changesSettings,
    setsLockTimeout: changesSettings && /\block_timeout\b/i.test(body),
  };
}

/** Whether each SET or RESET outlasts its transaction. The SET of UPDATE or ALTER is left out. */
function findSetCommands(body: string): boolean[] {
  const lasting: boolean[] = [];
  let previous = 0;

  for (const { index, 1: scope } of body.matchAll(SET_KEYWORD)) {
    const before = body.slice(previous, index).trimEnd().slice(-MAX_OPENER_LENGTH);
    if (BEFORE_STATEMENT.test(before)) lasting.push(scope === undefined);
    previous = index;
  }
  return lasting;
}

function readTemporaryObjects(body: string): SessionEffect | undefined {
  const [first, second] = body.matchAll(TEMPORARY_OBJECT);
  if (!first) return undefined;

  const [, object = "", quoted, plain] = first;
  const name = quoted ?? plain?.toLowerCase();

  if (name === undefined || second) {
    return { type: "lost", description: "the temporary objects of a DO block" };
  }
  return lost(`temporary ${object.toLowerCase()}`, name);
}

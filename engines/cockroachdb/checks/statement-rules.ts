import {
  type Danger,
  dropping,
  missingWhere,
  type Observation,
  renaming,
} from "../../kits/checks/rules.js";
import { qualify } from "../../postgres/checks/file-state.js";
import type { Tokens } from "../../postgres/split/tokens.js";

export type Judgement = Omit<Observation, "kind">;

const HARMLESS: Judgement = { tables: [], dangers: [] };

/**
 * Judges a statement, and adds to `created` the table that it creates, which nobody else uses yet.
 * Schema changes run online, so there is nothing to say of locks.
 */
export function judge(tokens: Tokens, created: Set<string>): Judgement {
  const tables = tablesOf(tokens);
  if (tokens.is(0, "create") && tokens.find(0, "index") === -1) {
    if (tokens.find(0, "if", "not", "exists") === -1) for (const name of tables) created.add(name);
    return { tables, dangers: [] };
  }

  if (tables.length === 0) return { ...HARMLESS, dangers: containerDangers(tokens) };

  const existing = tables.filter((name) => !created.has(name));
  return { tables, dangers: existing.flatMap((table) => tableDangers(tokens, table)) };
}

/** The tables that a statement creates, changes or writes to. */
function tablesOf(tokens: Tokens): string[] {
  const at = (index: number): string[] => [nameAt(tokens, tokens.skip(index, "only"))];

  if (tokens.isAny(0, "insert", "upsert", "import") && tokens.is(1, "into")) return at(2);
  if (tokens.is(0, "truncate")) return namesAt(tokens, tokens.skip(1, "table"));
  if (tokens.follow(0, "drop", "table")) return namesAt(tokens, tokens.skip(2, "if", "exists"));

  if (tokens.is(0, "alter") && tokens.isAny(1, "table", "view")) {
    return at(tokens.skip(2, "if", "exists"));
  }

  if (tokens.is(0, "create")) {
    const table = [1, 2, 3].find((index) => tokens.is(index, "table"));
    if (table) return at(tokens.skip(table + 1, "if", "not", "exists"));

    return tokens.is(1, "index") || tokens.is(2, "index") ? at(tokens.find(0, "on") + 1) : [];
  }

  const verb = rewriteVerb(tokens);
  return verb === -1 ? [] : at(tokens.skip(verb + 1, "from"));
}

/** The index of the UPDATE or DELETE that a statement is, after any WITH, or -1. */
function rewriteVerb(tokens: Tokens): number {
  if (!tokens.is(0, "with")) return tokens.isAny(0, "update", "delete") ? 0 : -1;

  const after = Math.max(tokens.find(0, ")", "update"), tokens.find(0, ")", "delete"));
  return after === -1 ? -1 : after + 1;
}

function tableDangers(tokens: Tokens, table: string): Danger[] {
  if (tokens.is(0, "truncate")) return [dropping(`all rows of ${table}`)];
  if (tokens.is(0, "drop")) return [dropping(`table ${table}`)];
  if (tokens.is(0, "alter")) return alterationDangers(tokens, table);

  const verb = rewriteVerb(tokens);
  const isBounded = tokens.full || ["where", "limit"].some((word) => tokens.find(0, word) !== -1);
  if (verb === -1 || isBounded) return [];

  return [missingWhere(tokens.value(verb).toUpperCase(), table)];
}

/** An action follows the table's name or a comma, which ALTER COLUMN … DROP DEFAULT does not. */
function alterationDangers(tokens: Tokens, table: string): Danger[] {
  const first = tokens.skipName(tokens.skip(tokens.skip(2, "if", "exists"), "only"));
  const dangers: Danger[] = [];

  for (let index = first; index < tokens.length; index = tokens.skipList(index + 1)) {
    const startsAction = index === first || tokens.is(index - 1, ",");
    if (!startsAction || tokens.is(index + 1, "constraint")) continue;

    const name = tokens.skip(tokens.skip(index + 1, "column"), "if", "exists");
    const column = `column ${table}.${tokens.value(name)}`;

    if (tokens.is(index, "drop")) dangers.push(dropping(column));
    if (tokens.is(index, "rename")) dangers.push(renaming(tokens.is(name, "to") ? table : column));
  }

  return dangers;
}

/** DROP DATABASE takes its tables along even without CASCADE. */
function containerDangers(tokens: Tokens): Danger[] {
  if (!tokens.isAny(1, "database", "schema")) return [];

  const kind = tokens.value(1);
  const names = namesAt(tokens, tokens.skip(2, "if", "exists")).map((name) => `${kind} ${name}`);
  if (tokens.is(0, "alter"))
    return tokens.find(0, "rename", "to") === -1 ? [] : names.map(renaming);

  const destroys = kind === "database" || tokens.is(tokens.length - 1, "cascade");
  return tokens.is(0, "drop") && destroys ? names.map(dropping) : [];
}

function namesAt(tokens: Tokens, index: number): string[] {
  const names = [nameAt(tokens, index)];

  for (let end = tokens.skipName(index); tokens.is(end, ","); end = tokens.skipName(end + 1)) {
    names.push(nameAt(tokens, end + 1));
  }

  return names;
}

function nameAt(tokens: Tokens, index: number): string {
  const parts = [tokens.value(index)];
  for (let dot = index + 1; tokens.is(dot, "."); dot += 2) parts.push(tokens.value(dot + 1));

  return qualify(parts);
}

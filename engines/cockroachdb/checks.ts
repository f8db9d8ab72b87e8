import { createScriptChecker, type Report } from "../kits/checks/report.js";
import {
  type Danger,
  dropping,
  kindOf,
  missingWhere,
  notAtomic,
  type Observation,
  renaming,
} from "../kits/checks/rules.js";
import { checkAtomicity, qualify } from "../kits/postgres-protocol/checks.js";
import { type Dialect, parseScript } from "../kits/postgres-protocol/parse/parse-script.js";
import type { Tokens } from "../kits/postgres-protocol/parse/tokens.js";
import { type PostgresScript, stepwise } from "../kits/postgres-protocol/script.js";
import { COCKROACH_DIALECT } from "./script.js";

const HEAD_BYTES = 200;

export const checkScript = createScriptChecker(check);

const HARMLESS: Judgement = { tables: [], dangers: [] };

export type Judgement = Omit<Observation, "kind">;

/** Reads tokens only: PostgreSQL's parser refuses much that CockroachDB takes. */
async function check(content: Buffer, report: Report): Promise<void> {
  const created = new Set<string>();
  const judgements: Judgement[] = [];
  const judging: Dialect = {
    ...COCKROACH_DIALECT,

    reclassify(statement, tokens) {
      judgements.push(judge(tokens, created));
      return COCKROACH_DIALECT.reclassify(statement, tokens);
    },
  };
  const script = await parseScript(content, judging);

  for (const [index, { start, end, line, copyData }] of script.statements.entries()) {
    const kind = kindOf(content.toString("utf8", start, Math.min(end, start + HEAD_BYTES)));
    const judgement = judgements[index] as Judgement;

    report.observe({ start, line, end: copyData?.end ?? end }, { kind, ...judgement });
  }

  if (!checkTransactions(script, report)) checkAtomicity(script, report);
}

/** Warns of each BEGIN … COMMIT that promises more than CockroachDB keeps, and says if any does. */
function checkTransactions({ statements }: PostgresScript, report: Report): boolean {
  const cause = "A schema change can fail after the rest of its transaction has committed";
  let found = false;

  for (const { first, end, scope } of stepwise(statements)) {
    if (scope !== "transaction") continue;

    const work = statements.slice(first + 1, end - 1).filter((each) => !each.changesSettings);
    const change = work.find(({ kind }) => kind === "standalone");
    if (!change || work.length === 1) continue;

    report.add(change.line, notAtomic(cause));
    found = true;
  }

  return found;
}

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

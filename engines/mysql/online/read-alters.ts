import type { Dialect } from "../parse/dialect.js";
import { parseScript } from "../parse/parse-script.js";
import { indexes, type MysqlStatement, type TableName } from "../parse/statement.js";
import { type Range, splitAtCommas, type Tokens } from "../parse/tokens.js";

/** Linux takes no longer argument than 128 KiB. */
const MAX_CLAUSE_BYTES = 100_000;
const EXECUTABLE_COMMENT = /\/\*M?!/;
/** They change what an ALTER means or where it is replicated, and the tool has its own sessions. */
const OWN_SETTINGS = /\b(?:sql_mode|time_zone|sql_log_bin)\b/i;

/** An ALTER TABLE that goes through the tool. */
export interface Alter {
  readonly table: TableName;
  readonly ifExists: boolean;
  /** What follows the table's name, without comments. */
  readonly clauses: string;
  /** The tables that its new foreign keys refer to. */
  readonly references: readonly string[];
  /** Why no tool can carry it out, whatever the table is like. */
  readonly obstacle?: string;
  /** The index of the last statement before it that may change whether the table suits, or -1. */
  readonly dependsOn: number;
}

/** The ALTERs of a script that go through the tool, by the index of their statement. */
export async function readAlters(
  content: Buffer,
  dialect?: Dialect,
): Promise<ReadonlyMap<number, Alter>> {
  const alters = new Map<number, Alter>();
  const created = new Set<string>();
  const createdIfMissing = new Map<string, number>();
  let lastReshaping = -1;
  let isLocked = false;
  let setting: string | undefined;
  let index = -1;

  function visit(statement: MysqlStatement, tokens: Tokens): void {
    const { kind, start, end, line } = statement;
    index++;

    if (kind === "lock" || kind === "unlock" || kind === "begin") isLocked = kind === "lock";
    if (statement.changesSettings) {
      const name = OWN_SETTINGS.exec(content.toString("latin1", start, end))?.[0];
      if (name) setting = `line ${line} sets ${name}, which would not hold in the tool's sessions`;
    }

    const alter = isLocked ? undefined : readAlter(content, statement, tokens);
    if (alter && !created.has(keyOf(alter.table))) {
      const dependsOn = Math.max(lastReshaping, createdIfMissing.get(alter.table.name) ?? -1);
      alters.set(index, { ...alter, dependsOn, obstacle: alter.obstacle ?? setting });
      return;
    }

    const creation = readCreation(tokens);
    if (creation?.isSure) created.add(keyOf(creation.table));
    if (creation) createdIfMissing.set(creation.table.name, index);

    const reshapes = tokens.isAny(0, "alter", "drop", "rename") || tokens.is(1, "unique");
    if (kind === "procedural" || reshapes) lastReshaping = index;
    if (tokens.is(0, "rename")) {
      for (const at of indexes(0, tokens.length)) created.delete(keyOf(tokens.table(at)));
    }
  }

  await parseScript(content, visit, dialect);
  return alters;
}

function readAlter(
  content: Buffer,
  statement: MysqlStatement,
  tokens: Tokens,
): Omit<Alter, "dependsOn"> | undefined {
  const keyword = tokens.skipAny(1, "online", "ignore");
  // ALTER ONLINE TABLE is MariaDB's other way to say LOCK=NONE.
  if (!tokens.is(0, "alter") || !tokens.is(keyword, "table") || tokens.is(1, "online")) {
    return undefined;
  }

  const name = tokens.skip(keyword + 1, "if", "exists");
  const afterName = name + (tokens.is(name + 1, ".") ? 3 : 1);
  const first = tokens.is(afterName, "wait") ? afterName + 2 : tokens.skip(afterName, "nowait");
  const parts = splitAtCommas(tokens, { first, end: tokens.length });
  if (runsAsWritten(tokens, parts)) return undefined;

  const gaps = gapsOf(content, statement, tokens);
  const clauses = indexes(first, tokens.length)
    .map((at) => (at > first && gaps[at] ? " " : "") + tokens.bytes(at).toString())
    .join("");

  return {
    table: tokens.table(name),
    ifExists: name > keyword + 1,
    clauses,
    references: indexes(first, tokens.length)
      .filter((at) => tokens.is(at, "references"))
      .map((at) => tokens.table(at + 1).name),
    obstacle: formObstacle(tokens, gaps, clauses) ?? findObstacle(tokens, parts),
  };
}

/** The text before each token, and that after the last. */
function gapsOf(content: Buffer, { start, end }: MysqlStatement, tokens: Tokens): string[] {
  const gaps: string[] = [];
  let position = start;

  for (const at of indexes(0, tokens.length)) {
    const token = tokens.bytes(at);
    const offset = token.byteOffset - content.byteOffset;

    gaps.push(content.toString("latin1", position, offset));
    position = offset + token.length;
  }
  return [...gaps, content.toString("latin1", position, end)];
}

function formObstacle(tokens: Tokens, gaps: string[], clauses: string): string | undefined {
  if (tokens.full || Buffer.byteLength(clauses) > MAX_CLAUSE_BYTES || clauses.includes("\0")) {
    return `the statement is over ${MAX_CLAUSE_BYTES} bytes long or has a NUL byte, so it cannot be passed on`;
  }
  if (gaps[0] !== "" || gaps.some((gap) => EXECUTABLE_COMMENT.test(gap))) {
    return "SET STATEMENT and executable comments cannot be passed on. Remove them from the statement";
  }
  return tokens.is(1, "ignore") ? "IGNORE cannot be passed on. Remove it" : undefined;
}

/** With IF NOT EXISTS, the table may be an old and large one. */
function readCreation(tokens: Tokens): { table: TableName; isSure: boolean } | undefined {
  const type = tokens.skip(1, "or", "replace");
  const keyword = tokens.skip(type, "temporary");
  if (!tokens.is(0, "create") || !tokens.is(keyword, "table")) return undefined;

  const name = tokens.skip(keyword + 1, "if", "not", "exists");
  return { table: tokens.table(name), isSure: keyword > type || name === keyword + 1 };
}

function keyOf({ database = "", name }: TableName): string {
  return JSON.stringify([database, name]);
}

export const EXEMPT =
  "Add LOCK=NONE or ALGORITHM=INSTANT to run it as written, or apply it without a tool";
const RUN_NATIVELY = "The server can do that itself: add LOCK=NONE, and it runs as written";

/** After ADD or DROP, the words that name something other than a column. */
const NOT_COLUMN = [
  ...["index", "key", "primary", "unique", "foreign", "constraint", "check"],
  ...["fulltext", "spatial", "period", "system", "partition"],
];
/** Before PARTITION, they make it a command about partitions, and not a new way to partition. */
const PARTITION_VERBS = [
  ...["add", "drop", "truncate", "exchange", "reorganize", "coalesce", "convert"],
  ...["analyze", "check", "optimize", "rebuild", "repair", "discard", "import"],
];

/** It asks the server for a change that blocks no writes, or means something else on a copy. */
function runsAsWritten(tokens: Tokens, clauses: readonly Range[]): boolean {
  const isNative = ({ first }: Range): boolean => {
    const value = tokens.skip(first + 1, "=");

    return (
      (tokens.is(first, "lock") && tokens.is(value, "none")) ||
      (tokens.is(first, "algorithm") && tokens.isAny(value, "instant", "inplace", "nocopy")) ||
      (tokens.isAny(first, ...PARTITION_VERBS) && tokens.is(first + 1, "partition")) ||
      tokens.follow(first, "convert", "table") ||
      tokens.isAny(first, "discard", "import")
    );
  };
  const copiesNothing = ({ first }: Range): boolean =>
    tokens.isAny(first, "enable", "disable") || renamesTable(tokens, first);

  return clauses.some(isNative) || clauses.every(copiesNothing);
}

/** Why a copy that a tool fills would not end up as the ALTER itself would leave the table. */
function findObstacle(tokens: Tokens, clauses: readonly Range[]): string | undefined {
  const dropped = clauses.flatMap(({ first }) => droppedColumn(tokens, first) ?? []);
  const added = clauses.flatMap((clause) => addedColumns(tokens, clause));

  return [
    ...clauses.map((clause) => clauseObstacle(tokens, clause)),
    ...added.map((column) => columnObstacle(tokens, column, dropped)),
  ].find((obstacle) => obstacle !== undefined);
}

function clauseObstacle(tokens: Tokens, clause: Range): string | undefined {
  const { first } = clause;
  const name = tokens.skip(tokens.skip(first + 1, "column"), "if", "exists");
  const changesName =
    tokens.is(first, "change") && columnAt(tokens, name) !== columnAt(tokens, name + 1);

  if (renamesTable(tokens, first)) return "it also renames the table. Give that its own statement";
  if (changesName || tokens.follow(first, "rename", "column")) {
    return `it renames a column, whose values the copy could lose. ${RUN_NATIVELY}`;
  }
  if (tokens.follow(first, "drop", "primary")) {
    return `it drops the primary key, by which rows are matched with their copies. ${RUN_NATIVELY}`;
  }
  if (tokens.is(first, "drop") && tokens.isAny(first + 1, "foreign", "constraint", "check")) {
    return `it drops a constraint, which has another name in the copy. ${RUN_NATIVELY}`;
  }
  if (tokens.is(first, "alter") && tokens.isAny(first + 1, "constraint", "check")) {
    return "it alters a constraint, which has another name in the copy. Drop it with LOCK=NONE, and add it again in a second statement";
  }
  if (addsUniqueKey(tokens, clause)) {
    return `it adds a unique key, and the copy would silently drop rows that repeat a value. ${RUN_NATIVELY}`;
  }
  return undefined;
}

function columnObstacle(tokens: Tokens, column: Range, dropped: string[]): string | undefined {
  const name = tokens.value(column.first);
  const has = (...words: string[]): boolean =>
    ownTokens(tokens, column).some((index) => tokens.follow(index, ...words));

  if (dropped.includes(columnAt(tokens, column.first))) {
    return `it drops the column ${name} and adds it again, and the copy would keep its values. Use two statements`;
  }
  if (has("auto_increment")) {
    return `the copy would renumber rows in the new AUTO_INCREMENT column ${name} as they change`;
  }
  if (has("not", "null") && !has("default") && !has("as")) {
    return `the new column ${name} is NOT NULL with no DEFAULT, so writes to the table would fail during the copy. Give it a DEFAULT`;
  }
  return undefined;
}

/** In a column's definition, SERIAL and a bare KEY make one too. */
function addsUniqueKey(tokens: Tokens, clause: Range): boolean {
  const { first } = clause;
  const isDefinition = tokens.isAny(first, "modify", "change");
  const name = tokens.skip(tokens.skip(first + 1, "column"), "if", "exists");
  const lastName = tokens.is(first, "change") ? name + 1 : name;
  const columns = isDefinition ? [{ ...clause, first: lastName }] : addedColumns(tokens, clause);

  const makesKey = (index: number): boolean =>
    tokens.is(index, "key") || (tokens.is(index, "serial") && !tokens.is(index - 1, "after"));

  return (
    indexes(clause.first, clause.end).some((index) => tokens.isAny(index, "unique", "primary")) ||
    columns.some((column) => ownTokens(tokens, column).some(makesKey))
  );
}

function renamesTable(tokens: Tokens, first: number): boolean {
  return tokens.is(first, "rename") && !tokens.isAny(first + 1, "column", "index", "key");
}

function droppedColumn(tokens: Tokens, first: number): string | undefined {
  if (!tokens.is(first, "drop") || !namesColumn(tokens, first + 1)) return undefined;

  return columnAt(tokens, tokens.skip(tokens.skip(first + 1, "column"), "if", "exists"));
}

/** Each begins with the column's name. */
function addedColumns(tokens: Tokens, { first, end }: Range): Range[] {
  if (!tokens.is(first, "add")) return [];

  const start = tokens.skip(tokens.skip(first + 1, "column"), "if", "not", "exists");
  const parts =
    tokens.type(start) === "open"
      ? splitAtCommas(tokens, { first: start + 1, end: tokens.skipList(start) - 1 }, 1)
      : [{ first: start, end }];

  return parts.filter((part) => namesColumn(tokens, part.first));
}

/** PERIOD and SYSTEM are not reserved, so a column may have either name. */
function namesColumn(tokens: Tokens, index: number): boolean {
  if (tokens.isAny(index, "period", "system")) return !tokens.isAny(index + 1, "for", "versioning");

  return !tokens.isAny(index, ...NOT_COLUMN);
}

/** The tokens of a definition after the column's name, without those in parentheses. */
function ownTokens(tokens: Tokens, column: Range): number[] {
  return indexes(column.first, column.end)
    .slice(1)
    .filter((index) => tokens.depth(index) === tokens.depth(column.first));
}

function columnAt(tokens: Tokens, index: number): string {
  return tokens.value(index).toLowerCase();
}

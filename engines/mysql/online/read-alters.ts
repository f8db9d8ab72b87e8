import { parseScript } from "../split/parse-script.js";
import type { Tokens } from "../split/tokens.js";
import type { MysqlStatement, TableName } from "../statement.js";
import { indexes } from "../steps.js";
import { findObstacle, runsAsWritten, splitAtCommas } from "./clauses.js";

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
export async function readAlters(content: Buffer): Promise<ReadonlyMap<number, Alter>> {
  const alters = new Map<number, Alter>();
  const created = new Set<string>();
  const createdIfMissing = new Map<string, number>();
  let lastReshaping = -1;
  let isLocked = false;
  let setting: string | undefined;
  let index = -1;

  await parseScript(content, (statement, tokens) => {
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
  });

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
    return "SET STATEMENT and executable comments cannot be passed on. Write the statement without";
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

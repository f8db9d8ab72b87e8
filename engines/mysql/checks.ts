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
import { readAlters } from "./online/read-alters.js";
import { type Dialect, nameOfDialect, otherDialects, USUAL_DIALECT } from "./parse/dialect.js";
import { parseInAnyDialect, parseScript } from "./parse/parse-script.js";
import type { MysqlStatement, TableName } from "./parse/statement.js";
import type { Tokens } from "./parse/tokens.js";

const KIND_TOKENS = 5;

export const checkScript = createScriptChecker(check);

/** Judges by tokens alone, so it finds only the syntax errors that stop the splitter. */
async function check(
  content: Buffer,
  report: Report,
  _maxStatementBytes: number,
  isOnline = false,
): Promise<void> {
  const created = new Set<string>();
  const dialect = await findDialect(content, report);
  // A syntax error is reported below, after the findings that come before it.
  const alters = isOnline ? await readAlters(content, dialect).catch(() => undefined) : undefined;
  let position = 0;

  function visit(statement: MysqlStatement, tokens: Tokens): void {
    const isDefinition = tokens.isAny(0, "create", "alter");
    const from = isDefinition ? tokens.objectType() : 1;
    const words = Array.from({ length: KIND_TOKENS }, (_, index) => tokens.written(from + index));
    const kind = kindOf([tokens.written(0), ...words].join(" "));

    const { tables, dangers } = checkStatement(kind, statement, tokens, created);

    // An online tool blocks no writes, and following this rule's advice would bypass the tool.
    const alter = alters?.get(position++);
    const usesTool = alter !== undefined && alter.obstacle === undefined;
    const remaining = dangers.filter(({ rule }) => !usesTool || rule !== "table-rewrite");

    report.observe(statement, { kind, tables, dangers: remaining });
  }

  const { statements, noTransaction } = await parseScript(content, visit, dialect);
  const work = statements.filter(({ kind }) => kind !== "session");
  const cause = work.find(({ kind }) => kind === "standalone");
  if (cause && work.length > 1 && !noTransaction) {
    report.add(cause.line, notAtomic("This statement commits by itself"));
  }
}

/** A script that only some servers can read gets a warning in place of a syntax error. */
async function findDialect(content: Buffer, report: Report): Promise<Dialect> {
  if (otherDialects(content).length === 0) return USUAL_DIALECT;

  const { dialect } = await parseInAnyDialect(content).catch(() => ({ dialect: USUAL_DIALECT }));
  if (dialect.sqlMode !== "") {
    report.add(1, {
      rule: "not-checked",
      message: `The quotes of this file close only on ${nameOfDialect(dialect)}. Any other refuses it.`,
      advice: "Check its backslashes, or set sql_mode at the top of the file.",
    });
  }
  return dialect;
}

/** After DROP in ALTER TABLE, the words that name something other than data. */
const NOT_DATA = ["index", "key", "primary", "foreign", "constraint", "check", "default", "period"];

const NOT_REPLICATED: Danger = {
  rule: "not-replicated",
  message:
    "Replicas miss what runs with sql_log_bin off, and a later change to it stops replication.",
  advice: "Remove the SET. Make a dump with --set-gtid-purged=OFF, which leaves it out.",
};

/** Judges a statement, and adds a table that it creates to `created`. */
export function checkStatement(
  kind: string,
  statement: MysqlStatement,
  tokens: Tokens,
  created: Set<string>,
): Omit<Observation, "kind"> {
  const tables = statement.writes?.map(label) ?? tablesOf(kind, tokens);
  const isNew = kind === "CREATE TABLE" && tokens.find(0, "if", "not", "exists") === -1;
  if (isNew) for (const table of tables) created.add(table);

  if (statement.binaryLog?.isOn === false) return { tables, dangers: [NOT_REPLICATED] };

  const existing = tables.filter((table) => !created.has(table));
  if (statement.dropsDatabase) {
    return { tables, dangers: [dropping(`database ${statement.dropsDatabase}`)] };
  }
  return { tables, dangers: existing.flatMap((table) => dangersOf(kind, tokens, table)) };
}

function label({ database, name }: TableName): string {
  return database ? `${database}.${name}` : name;
}

function tablesOf(kind: string, tokens: Tokens): string[] {
  if (kind.endsWith(" INDEX")) return [label(tokens.table(tokens.find(0, "on") + 1))];
  if (!/^(\w+ TABLES?|TRUNCATE|RENAME)$/.test(kind) || tokens.is(1, "user")) return [];

  const keyword = Math.max(tokens.find(0, "table"), tokens.find(0, "tables"), 0);
  const first = tokens.skipAny(keyword + 1, "if", "not", "exists");
  const starts = /^(DROP|RENAME)/.test(kind) ? [first, ...afterCommas(tokens)] : [first];
  return starts.map((index) => label(tokens.table(index)));
}

function afterCommas(tokens: Tokens): number[] {
  return Array.from({ length: tokens.length }, (_, index) => index + 1).filter(
    (index) => tokens.is(index - 1, ",") && tokens.depth(index - 1) === 0,
  );
}

function dangersOf(kind: string, tokens: Tokens, table: string): Danger[] {
  switch (kind) {
    case "UPDATE":
    case "DELETE": {
      const isBounded = ["where", "limit", "join"].some((word) => tokens.find(0, word) !== -1);
      return isBounded || tokens.full ? [] : [missingWhere(kind, table)];
    }
    case "DROP TABLE":
    case "DROP TABLES":
      return tokens.is(1, "temporary") ? [] : [dropping(`table ${table}`)];
    case "TRUNCATE":
      return [dropping(`all rows of ${table}`)];
    case "RENAME":
      return [renaming(table)];
    case "ALTER TABLE": {
      const name = tokens.skip(tokens.find(0, "table") + 1, "if", "exists");
      const first = name + (tokens.is(name + 1, ".") ? 3 : 1);
      return [first, ...afterCommas(tokens)].flatMap((at) => clauseDangers(tokens, at, table));
    }
    default:
      return [];
  }
}

function clauseDangers(tokens: Tokens, at: number, table: string): Danger[] {
  const verb = tokens.keyword(at);
  const name = tokens.skip(tokens.skipAny(at + 1, "column", "partition"), "if", "exists");
  const part = `${table}.${tokens.value(name)}`;

  if (verb === "drop") return tokens.isAny(at + 1, ...NOT_DATA) ? [] : [dropping(part)];
  if (verb === "rename") {
    if (tokens.isAny(at + 1, "index", "key")) return [];
    return [renaming(tokens.is(at + 1, "column") ? part : table)];
  }
  if (
    verb === "change" &&
    tokens.value(name).toLowerCase() !== tokens.value(name + 1).toLowerCase()
  ) {
    return [renaming(part)];
  }
  if (!["modify", "change", "convert"].includes(verb) || demandsOnline(tokens)) return [];

  const message = `If this changes a type, ${table} is copied while writes are blocked.`;
  const advice = "Add LOCK=NONE, so that the server refuses instead of blocking.";
  return [{ rule: "table-rewrite", message, advice }];
}

function demandsOnline(tokens: Tokens): boolean {
  const lock = tokens.skip(tokens.find(0, "lock") + 1, "=");
  const algorithm = tokens.skip(tokens.find(0, "algorithm") + 1, "=");
  return tokens.is(lock, "none") || tokens.isAny(algorithm, "instant", "inplace", "nocopy");
}

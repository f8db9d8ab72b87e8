// Divides a script into steps. The text alone does not say what can commit with a history row: that
// also depends on the session's autocommit and table locks, and on each table's storage engine.

import type { Step } from "../../runner/session.js";
import { query, type Sender } from "./connection.js";
import { indexes, type MysqlStatement } from "./parse/statement.js";
import type { MysqlRunnable } from "./script.js";
import { literal, mentionOf, NO_LIMIT } from "./sql-text.js";
import type { Unlogged } from "./unlogged.js";

/** Up to this many writes outside a transaction are marked one by one; more share their marks. */
const SINGLY_MARKED = 200;
const JOINTLY_MARKED_BYTES = 64 * 1024;
/** Variables that the server lets nobody set inside a transaction. */
const OUTSIDE_VARIABLES =
  `sql_log_bin binlog_\\w+ \\w*gtid\\w* wsrep_on skip_(?:parallel_)?replication
  explicit_defaults_for_timestamp (?:transaction|tx)_(?:isolation|read_only|write_set_extraction)
  group_replication_consistency pseudo_(?:replica|slave)_mode xa_detach_on_prepare`.split(/\s+/);
const OUTSIDE_ONLY = new RegExp(`\\b(?:${OUTSIDE_VARIABLES.join("|")})\`?\\s*:?=`, "i");

export interface MysqlStep extends Step {
  /**
   * - `session`: statements that leave nothing behind once the session ends.
   * - `file`: a whole file of data statements, in a transaction of ours.
   * - `series`: data statements that the script would commit one by one.
   * - `transaction`: one of the script's own, from BEGIN or with autocommit off.
   * - `statement`: one that commits by itself.
   */
  readonly scope: "session" | "file" | "series" | "transaction" | "statement";
  /** In a transaction, the index of the first statement that may write a non-transactional table. */
  readonly firstLastingWrite?: number;
}

/** The session as the steps so far have left it. No transaction is open between steps. */
export interface SessionState {
  readonly autocommits: boolean;
  readonly hasLockedTables: boolean;
  /** Set if the script keeps changes from the server's replicas. */
  readonly unlogged: Unlogged | undefined;
  nonTransactional(): Promise<MayOutliveRollback>;
}

/** The steps that come next, from the statement at `first` on: at least one. */
export async function nextSteps(
  script: MysqlRunnable,
  first: number,
  state: SessionState,
): Promise<MysqlStep[]> {
  const start = skipWhile(script, first, script.statements.length, isSetting);

  // This SET gets a mark, which is the last row of the script that replicas see.
  const { from = -1, isMixed } = state.unlogged ?? {};
  if (isMixed && from === first) return [{ first, end: first + 1, bare: true, scope: "statement" }];
  if (isMixed && from > first && from < start) return [sessionStep(first, from)];

  const { kind } = script.statements[start] ?? {};
  const opens = kind === "begin" || (script.statements[first - 1]?.chains ?? false);
  const isWork = kind === "data" || kind === "session";

  const turnsOff = script.statements.slice(first, start).some(({ kind }) => kind === "autocommit");
  const autocommits = state.autocommits && !turnsOff;

  if (opens || (!autocommits && (isWork || kind === "procedural"))) {
    return ownTransaction(script, first, start, { ...state, autocommits });
  }
  if (isWork) return series(script, first, start, state);
  if (start > first) return [sessionStep(first, start)];

  return [singleStep(script, first)];
}

export function endsTransaction(statement: MysqlStatement | undefined): boolean {
  return statement?.kind === "commit" || statement?.kind === "rollback";
}

/** It changes the session, and computes nothing that could write on the way. */
export function isSetting(statement: MysqlStatement): boolean {
  const { kind, autocommit, sessionEffect, changesSettings } = statement;
  if (kind === "autocommit") return autocommit === false;

  return kind === "session" && (sessionEffect?.type !== "lost" || changesSettings === true);
}

/** It ends with its COMMIT or ROLLBACK, or before a statement that would commit it. */
async function ownTransaction(
  script: MysqlRunnable,
  first: number,
  start: number,
  state: SessionState,
): Promise<MysqlStep[]> {
  const begins = script.statements[start]?.kind === "begin";
  const locked = state.hasLockedTables && !begins;
  let { autocommits } = state;

  let end = skipWhile(script, begins ? start + 1 : start, script.statements.length, (statement) => {
    const { kind, autocommit } = statement;
    if (kind === "unlock") return !locked;
    if (kind !== "autocommit") return ["data", "session", "procedural"].includes(kind);

    const commits = !autocommits && autocommit !== false;
    autocommits = autocommit ?? autocommits;
    return !commits;
  });
  if (endsTransaction(script.statements[end])) end++;

  // After AND CHAIN, the very next statement may commit.
  if (end === first) return [singleStep(script, first)];

  const isWhole = first === 0 && end === script.statements.length;
  const calls = script.statements.slice(start, end).some(({ kind }) => kind === "procedural");
  const firstLastingWrite = indexes(start, end).find(await state.nonTransactional());
  const isApart = script.statements[start]?.createsTable || isLoggedWithoutRow(start, state);
  const bare = locked || calls || isApart || firstLastingWrite !== undefined;
  const step: MysqlStep = { first, end, bare, scope: "transaction", firstLastingWrite };

  return bare && start > first && !isWhole
    ? [sessionStep(first, start), { ...step, first: start }]
    : [step];
}

function singleStep(script: MysqlRunnable, first: number): MysqlStep {
  const bare = ["standalone", "procedural"].includes(script.at(first).kind);

  return { first, end: first + 1, bare, scope: bare ? "statement" : "session" };
}

/** Data statements in a row share a transaction, unless the script or a table rules that out. */
async function series(
  script: MysqlRunnable,
  first: number,
  start: number,
  state: SessionState,
): Promise<MysqlStep[]> {
  const { length } = script.statements;
  let end = skipWhile(script, start + 1, length, (statement, index) => {
    if (script.noTransaction && !statement.readsPreviousResult) return false;

    return statement.kind === "data" || (statement.kind === "session" && !isOutside(script, index));
  });

  // Our own BEGIN or COMMIT would come between a statement and the one that asks about it.
  const asksBack = start === first && first > 0 && script.at(first).readsPreviousResult;
  const isAskedAbout = script.statements[end]?.readsPreviousResult;
  const isAlone = asksBack || (isAskedAbout && end === start + 1);
  if (isAlone) end = start + 1;
  else if (isAskedAbout) end--;

  const mustBeBare = isAlone || state.hasLockedTables || isLoggedWithoutRow(start, state);
  if (mustBeBare || indexes(start, end).some(await state.nonTransactional())) {
    return [...(start > first ? [sessionStep(first, start)] : []), ...marked(script, start, end)];
  }

  const isFile = first === 0 && end === length && !script.noTransaction;
  return [{ first, end, bare: false, scope: isFile ? "file" : "series" }];
}

function* marked(script: MysqlRunnable, start: number, limit: number): Generator<MysqlStep> {
  const bytes = limit - start > SINGLY_MARKED ? JOINTLY_MARKED_BYTES : 0;

  for (let first = start; first < limit; ) {
    const last = script.at(first).start + bytes;
    const end = skipWhile(script, first + 1, limit, (statement) => statement.end <= last);
    const isHarmless = end === first + 1 && isSetting(script.at(first));

    yield isHarmless ? sessionStep(first, end) : { first, end, bare: true, scope: "series" };
    first = end;
  }
}

/** A transaction is logged whole or not at all, so statements that are cannot share one with a row that is not. */
function isLoggedWithoutRow(start: number, { unlogged }: SessionState): boolean {
  return unlogged !== undefined && start > unlogged.from && !unlogged.isOffAt(start);
}

function isOutside(script: MysqlRunnable, index: number): boolean {
  return script.at(index).setsNextTransaction || OUTSIDE_ONLY.test(script.textOf(index).toString());
}

function sessionStep(first: number, end: number): MysqlStep {
  return { first, end, bare: false, scope: "session" };
}

/** The index of the first statement from `first` on that `holds` is false of, or else `limit`. */
export function skipWhile(
  script: MysqlRunnable,
  first: number,
  limit: number,
  holds: (statement: MysqlStatement, index: number) => boolean,
): number {
  let index = first;
  while (index < limit && holds(script.at(index), index)) index++;

  return index;
}

/** Whether a statement may write a table that no rollback restores, such as MyISAM or Aria. */
export type MayOutliveRollback = (index: number) => boolean;

interface Program {
  /** For a trigger, that of its table. */
  readonly name: string;
  /** Missing or empty where the account may not read it. */
  readonly body: string | null;
  readonly kind: "trigger" | "view" | "routine";
}

/** Looks at the tables of these databases, and at the triggers, views and routines that name them. */
export async function findNonTransactional(
  sender: Sender,
  script: MysqlRunnable,
  databases: readonly string[],
): Promise<MayOutliveRollback> {
  const inEach = (select: (database: string) => string[]): string =>
    databases
      .flatMap((database) => select(literal(database)))
      .map((sql) => `${sql} ${NO_LIMIT}`)
      .join("; ");

  // As binary, names come back in UTF-8 whichever character set the script has chosen.
  const found = await query<{ name: string }>(
    sender,
    inEach((database) => [
      `SELECT CAST(table_name AS BINARY) AS name FROM information_schema.tables
       WHERE table_schema = ${database} AND engine <> 'InnoDB' AND engine NOT IN
         (SELECT engine FROM information_schema.engines WHERE transactions = 'YES')`,
    ]),
  );
  if (found.length === 0) return () => false;

  const programs = await query<Program>(
    sender,
    inEach((database) => [
      selectPrograms("trigger", "event_object_table", "action_statement", "trigger", database),
      selectPrograms("view", "table_name", "view_definition", "table", database),
      selectPrograms("routine", "routine_name", "routine_definition", "routine", database),
    ]),
  );

  const tables = new Set(found.map(({ name }) => name.toLowerCase()));
  const routines = new Set<string>();
  follow(programs, tables, routines);

  const anything = mentionOf([...tables, ...routines]);
  const routine = routines.size > 0 ? mentionOf(routines) : undefined;

  return (index) => {
    const { writes, kind } = script.at(index);
    if (writes?.some(({ name }) => tables.has(name.toLowerCase()))) return true;

    const sought = writes || kind === "session" ? routine : anything;
    return sought?.test(script.textOf(index).toString()) === true;
  };
}

function selectPrograms(
  kind: Program["kind"],
  name: string,
  body: string,
  schemaPrefix: string,
  database: string,
): string {
  return `SELECT CAST(${name} AS BINARY) AS name, CAST(${body} AS BINARY) AS body, _binary'${kind}' AS kind
    FROM information_schema.${kind}s WHERE ${schemaPrefix}_schema = ${database}`;
}

/** Adds whatever leads to a name that is already there, until nothing more does. */
function follow(programs: readonly Program[], tables: Set<string>, routines: Set<string>): void {
  for (let known = 0; known < tables.size + routines.size; ) {
    known = tables.size + routines.size;
    const mention = mentionOf([...tables, ...routines]);

    for (const { name, body, kind } of programs) {
      const names = kind === "routine" ? routines : tables;
      if (!body || mention.test(body)) names.add(name.toLowerCase());
    }
  }
}

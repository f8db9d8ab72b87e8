// How a step runs exactly once on MySQL and MariaDB. `divide-script.ts` decides which way it goes.
//
// - `runTransaction` commits data statements together with their history row. If the reply to COMMIT
//   is lost, the next session looks for the row: the step is applied if and only if it is there.
// - `runBare` sends what commits by itself, such as DDL. The runner has committed a mark first.
//
// A failure counts as "nothing was applied" only where that can be shown. A routine may commit, a
// MyISAM table ignores ROLLBACK, and on MariaDB `DROP TABLE a, b` keeps its first half. Those failures
// go through `inDoubt`, so that the mark stays and a person decides.

import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { ignoreRefusal } from "../kits/query-error.js";
import { query } from "./connection.js";
import {
  endsTransaction,
  isSetting,
  type MayOutliveRollback,
  type MysqlStep,
  skipWhile,
} from "./divide-script.js";
import type { MysqlStatement } from "./parse/statement.js";
import type { MysqlRunnable } from "./script.js";
import { type Interruption, inDoubt, sendStatements, stepFailure } from "./send-statements.js";
import { describeError, ERRORS, isOneOf, type ServerError } from "./server-error.js";
import { COMMIT, ROLLBACK } from "./sql-text.js";
import type { WatchedConnection } from "./watched-connection.js";

/** It lasts as long as its transaction, and so tells whether a routine has ended that. */
const SAVEPOINT = "SAVEPOINT _rollwright_step";

/**
 * Runs a step in a transaction, and commits it with the SQL from `record`, which writes its history row.
 * A bare step has none: it was marked before, and is recorded afterwards.
 */
export async function runTransaction(
  watched: WatchedConnection,
  script: MysqlRunnable,
  step: MysqlStep,
  record?: () => string,
): Promise<StepFailure | undefined> {
  const calls = script.statements.slice(step.first, step.end).some(isCall);
  const interruption = await runStatements(watched, script, step, calls);

  if (interruption && (await keepsEarlier(watched, script, step, interruption))) {
    return { ...stepFailure(watched, script, interruption), reached: interruption.index };
  }

  const failed = interruption
    ? stepFailure(watched, script, interruption)
    : await commit(watched, script, step, record?.());
  if (!failed) return undefined;

  const last = interruption?.index ?? step.end - 1;
  const hasLastingWrite = (step.firstLastingWrite ?? step.end) <= last;
  const doubt = await rollBack(watched, { calls, hasLastingWrite });
  if (doubt) return inDoubt(failed, doubt);

  const ran = script.statements.slice(step.first, last + 1);
  return { ...failed, needsNewSession: ran.some((s) => s.sessionEffect || s.readsLastInsertId) };
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  watched: WatchedConnection,
  script: MysqlRunnable,
  { first, end }: MysqlStep,
  calls: boolean,
): Promise<Interruption | undefined> {
  const limit = endsTransaction(script.at(end - 1)) ? end - 1 : end;

  // Settings go first, since some cannot be made inside a transaction.
  const settled = skipWhile(script, first, limit, isSetting);
  const begins = settled < limit && script.at(settled).kind === "begin";
  const start = begins ? settled + 1 : settled;

  const early = await sendStatements(watched, script, first, start);
  if (early) return early;

  if (!begins && watched.connection.autocommits) await query(watched, "START TRANSACTION");
  if (calls) await query(watched, SAVEPOINT);

  // A cancelled SLEEP() or GET_LOCK() returns without an error.
  const late = await sendStatements(watched, script, start, limit);
  return late ?? (watched.context.signal.aborted ? { index: end - 1 } : undefined);
}

/**
 * The server undoes a failed statement alone, so those before it can commit as they would have by
 * themselves. They do not where the rest might then be unable to resume.
 */
async function keepsEarlier(
  watched: WatchedConnection,
  script: MysqlRunnable,
  { first, end, scope }: MysqlStep,
  { index, error }: Interruption,
): Promise<boolean> {
  if (scope !== "series" || index === first || !error) return false;
  if (isOneOf(error, "lockTimeout", "deadlock", "interrupted")) return false;
  if (script.statements.slice(first, end).some(dependsOnSession)) return false;

  // A temporary table, or one that this account cannot see, may be of a kind with no rollback.
  const warnings = await query(watched, "SHOW WARNINGS");
  if (warnings.some(isIncompleteRollback)) return false;

  await query(watched, "DO 0");
  return watched.connection.inTransaction;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commit(
  watched: WatchedConnection,
  script: MysqlRunnable,
  step: MysqlStep,
  record: string | undefined,
): Promise<StepFailure | undefined> {
  const index = step.end - 1;
  const rollsBack = script.at(index).kind === "rollback";
  const finish = (opening: string[]): ReturnType<WatchedConnection["send"]> => {
    const writing = record ? [...opening, record] : [];
    const sql = [...(rollsBack ? [ROLLBACK] : []), ...writing, COMMIT].join("; ");
    return watched.send({ text: Buffer.from(sql) });
  };

  // A read-only transaction wrote nothing, so it can commit before its row.
  const anew = ["START TRANSACTION READ WRITE"];
  let { error } = await finish(rollsBack ? anew : []);
  if (error && isOneOf(error, "readOnlyTransaction")) ({ error } = await finish(anew));

  if (!error) {
    const message = rollsBack ? "ROLLBACK" : "COMMIT";
    watched.context.log({ type: TaskRunLog_Entry_Type[message], message });
    return undefined;
  }

  if (isOneOf(error, "nullValue", "duplicateKey", "unknownTable", "unknownColumn")) {
    const message = `the history could not be written, because the script or another session changed it: ${describeError(error)}. A script must leave Rollwright's history as it is`;
    return { cause: "history", message };
  }

  const { cause, message } = stepFailure(watched, script, { index, error });
  return { cause, message: `while committing with the history: ${message}` };
}

/** Says why something of the transaction may have stayed, if so. */
async function rollBack(
  watched: WatchedConnection,
  { calls, hasLastingWrite }: { calls: boolean; hasLastingWrite: boolean },
): Promise<string | undefined> {
  const ended = calls && !(await query(watched, `RELEASE ${SAVEPOINT}`).catch(ignoreRefusal));

  // Where the server has rolled back already, the warning came with the error.
  // After CREATE TABLE … START TRANSACTION, it refuses to be asked.
  const earlier = (await query(watched, "SHOW WARNINGS").catch(ignoreRefusal)) ?? [];
  const warnings = [...earlier, ...(await query(watched, `${ROLLBACK}; SHOW WARNINGS`))];

  if (ended) return "A routine in this transaction may have committed";
  if (hasLastingWrite || warnings.some(isIncompleteRollback)) {
    return "The rollback could not undo this transaction's writes to a non-transactional table";
  }

  watched.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
  return undefined;
}

function isIncompleteRollback(warning: Record<string, string | null>): boolean {
  return Number(warning.Code) === ERRORS.incompleteRollback;
}

function isCall({ kind }: MysqlStatement): boolean {
  return kind === "procedural";
}

function dependsOnSession(statement: MysqlStatement): boolean {
  const { sessionEffect, readsLastInsertId, readsPreviousResult } = statement;

  return sessionEffect?.type === "lost" || (readsLastInsertId ?? readsPreviousResult ?? false);
}

const DROPS_DATABASE = /^DROP\s+(?:DATABASE|SCHEMA)\b/i;
const DROPS_TABLES = /^DROP\s+TABLES?\b/i;
/** Statements that go through a list, or drop before they create. MariaDB keeps what they did before an error. */
const NOT_ATOMIC = [
  /^DROP\s+(?:TABLES?|VIEW|SEQUENCE|USER|ROLE)\b.*,/is,
  /^(?:CREATE|ALTER|RENAME)\s+(?:USER|ROLE)\b.*,/is,
  /^(?:GRANT|REVOKE)\b.*\b(?:TO|FROM)\b.*,/is,
  /^CREATE\s+OR\s+REPLACE\s+(?:TABLE|SEQUENCE)\b/i,
  DROPS_DATABASE,
];
const COMMENT_MARKS = /\/\*M?!\d*|\*\//g;
const OPENING_BYTES = 4_096;

/** The counters of statements that change nothing by themselves. */
const HARMLESS =
  /^Com_(?:show_|stmt_|(?:select|do|set_option|begin|commit|rollback|signal|resignal|get_diagnostics|prepare_sql|execute_sql|execute_immediate|dealloc_sql|call_procedure|compound_sql|create_temporary_table|drop_temporary_table)$)/;
const RUNS_SEVERAL = /^Com_(?:call_procedure|compound_sql)$/;
const SCHEMA_CHANGE = /^Com_(?:alter_table|create_(?:table|index|view)|drop_index|rename_table)$/;

type Counters = ReadonlyMap<string, string | null | undefined>;

/** Runs statements that commit by themselves. */
export async function runBare(
  watched: WatchedConnection,
  script: MysqlRunnable,
  { first, end }: MysqlStep,
  nonTransactional: () => Promise<MayOutliveRollback>,
): Promise<StepFailure | undefined> {
  const { kind, readsPreviousResult } = script.at(first);
  const counts = kind === "procedural" && !readsPreviousResult;
  const before = counts ? await readCounters(watched) : undefined;

  const interruption = await sendStatements(watched, script, first, end);
  if (!interruption) return undefined;

  const { index, error } = interruption;
  const failed = { ...stepFailure(watched, script, interruption), reached: index };
  if (!error || isOneOf(error, "packetTooLarge")) return failed;

  if (kind === "procedural") {
    // A routine may have failed inside a transaction of its own, which our next row would commit.
    await query(watched, ROLLBACK);

    const isClean = before && changedNothing(before, await readCounters(watched));
    return isClean
      ? failed
      : inDoubt(failed, "Changes that it made before the error may have been committed");
  }

  if (kind === "standalone") {
    const mayWriteLoose = async (): Promise<boolean> => (await nonTransactional())(index);

    return (await isAtomic(watched, script.textOf(index), error, mayWriteLoose))
      ? failed
      : inDoubt(
          failed,
          "This kind of statement is not atomic, so part of it may have been applied",
        );
  }

  return cameBeforeRows(error) || !(await nonTransactional())(index)
    ? failed
    : inDoubt(failed, "A non-transactional table keeps the rows that were written before an error");
}

async function isAtomic(
  watched: WatchedConnection,
  text: Buffer,
  error: ServerError,
  namesNonTransactional: () => Promise<boolean>,
): Promise<boolean> {
  if (isOneOf(error, "syntax", "tableDenied", "databaseDenied", "lockTimeout")) return true;

  const opening = text.toString("utf8", 0, OPENING_BYTES).replace(COMMENT_MARKS, " ").trim();
  if (!NOT_ATOMIC.some((pattern) => pattern.test(opening))) return true;
  if (!watched.facts.hasAtomicDdl || DROPS_DATABASE.test(opening)) return false;
  if (!DROPS_TABLES.test(opening) || isOneOf(error, "noTableToDrop", "stillReferenced"))
    return true;

  // Tables of other engines than InnoDB go one by one, and we know only this database's.
  return !text.includes(".") && !(await namesNonTransactional());
}

/** Errors in a statement's syntax, names, number of values or mix of storage engines. */
function cameBeforeRows(error: ServerError): boolean {
  return (
    isOneOf(error, "syntax", "unknownColumn", "tableDenied", "unsafeForGtids") ||
    error.sqlState === "21S01"
  );
}

/** How many statements of each kind the session has begun, those inside routines included. */
async function readCounters(watched: WatchedConnection): Promise<Counters> {
  const rows = await query(watched, "SHOW SESSION STATUS LIKE 'Com%'");

  return new Map(rows.map((row) => [row.Variable_name ?? "", row.Value]));
}

/** Either nothing that writes was begun, or one prepared change of the schema was, and failed. */
function changedNothing(before: Counters, after: Counters): boolean {
  const begun = [...after].flatMap(([name, count]) => (count === before.get(name) ? [] : name));
  const writing = begun.filter((name) => !HARMLESS.test(name));
  if (after.size === 0) return false;

  const isSingle = writing.length === 1 && !begun.some((name) => RUNS_SEVERAL.test(name));
  return writing.length === 0 || (isSingle && SCHEMA_CHANGE.test(writing[0] ?? ""));
}

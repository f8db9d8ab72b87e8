// How a step runs exactly once on PostgreSQL.
//
// - `runTransaction` writes the history row inside the step's transaction. If the reply to COMMIT is
//   lost, the next session looks for the row: the step is applied if and only if the row is there.
// - `runBare` sends a statement that cannot be in a transaction. The runner has committed a mark
//   first, and removes the doubt only if we can show that a failed statement left nothing behind.
//   Otherwise the failure has `mayHaveCommitted`, and the statement is never sent again by itself.

import pg from "pg";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { query } from "../kits/postgres-protocol/connection.js";
import {
  batchEnd,
  endedEarly,
  historyConflict,
  IDLE_TRANSACTION_LIMIT,
  lockGuard,
  STOPPED,
  type StatementError,
  sendBatch,
  stepFailure,
} from "../kits/postgres-protocol/run-step.js";
import {
  endsTransaction,
  type PostgresRunnable,
  type PostgresStatement,
  type PostgresStep,
} from "../kits/postgres-protocol/script.js";
import { ownSettings, type WatchedConnection } from "./watched-connection.js";

const CLEAN_UP_WAIT_MS = 1_000;

/** Runs a step and then `record`, the SQL that writes its history row, in one transaction. */
export async function runTransaction(
  watched: WatchedConnection,
  script: PostgresRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const failed =
    (await runStatements(watched, script, step)) ?? (await commit(watched, script, step, record));

  if (!failed) {
    watched.context.log({ type: TaskRunLog_Entry_Type.COMMIT, message: "COMMIT" });
    return undefined;
  }

  if (watched.connection.transactionStatus !== "I") await query(watched, "ROLLBACK");
  if (!failed.mayHaveCommitted)
    watched.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
  if (failed.cause === "lock") await forgetPrepared(watched, script, step);

  return failed;
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  watched: WatchedConnection,
  script: PostgresRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const guard = lockGuard(watched, script);
  const settings = guard ? [IDLE_TRANSACTION_LIMIT, guard] : [IDLE_TRANSACTION_LIMIT];
  const limit = endsTransaction(script.at(step.end - 1)) ? step.end - 1 : step.end;

  // Nothing but SET may come before the script, which may open with SET TRANSACTION.
  let preamble = script.at(step.first).kind === "begin" ? settings : ["BEGIN", ...settings];
  let first = step.first;

  if (step.chainedTo !== undefined) {
    await query(watched, script.textOf(step.chainedTo).toString());
    preamble = settings;
  }

  do {
    const end = first < limit ? batchEnd(script, first, limit) : limit;
    const error = await sendBatch(watched, script, { first, end, preamble });
    if (error) return stepFailure(watched, error, { scope: step.scope, guarded: !!guard });

    if (watched.connection.transactionStatus !== "T") return endedEarly(script.at(first));
    if (watched.context.signal.aborted) return STOPPED;

    preamble = settings;
    first = end;
  } while (first < limit);

  return undefined;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commit(
  watched: WatchedConnection,
  script: PostgresRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const last = script.at(step.end - 1);
  if (last.kind === "rollback") {
    await query(watched, "ROLLBACK; BEGIN READ WRITE");
    watched.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
  } else if (script.mayBeReadOnly && (await hasOnlyRead(watched))) {
    await query(watched, "COMMIT; BEGIN READ WRITE");
  }

  // Deferred triggers fire first, under the script's own role and settings.
  const sql = `SET CONSTRAINTS ALL IMMEDIATE; ${ownSettings(watched)}; ${record}; COMMIT`;
  const { error, completed } = await watched.send({ text: Buffer.from(sql) }, true);
  if (!error) return undefined;

  const conflict = completed > 0 && historyConflict(error);
  if (conflict) return conflict;

  const statement = step.scope === "statement" || last.kind === "commit" ? last : undefined;
  const guarded = lockGuard(watched, script) !== undefined;
  const failed = stepFailure(watched, { error, statement }, { guarded });
  const stage = completed === 0 ? "checking deferred constraints" : "committing with the history";

  return { ...failed, message: `while ${stage}: ${failed.message}` };
}

/** A read-only transaction that wrote nothing can commit before its row: repeating it is harmless. */
async function hasOnlyRead(watched: WatchedConnection): Promise<boolean> {
  const [row] = await query(
    watched,
    `SELECT pg_catalog.current_setting('transaction_read_only') = 'on'
       AND pg_catalog.txid_current_if_assigned() IS NULL AS harmless`,
  );

  return row?.harmless === "t";
}

/** A rollback leaves prepared statements behind, and the next try would stumble over them. */
async function forgetPrepared(
  watched: WatchedConnection,
  script: PostgresRunnable,
  { first, end }: PostgresStep,
): Promise<void> {
  let prepares = false;
  for (let index = first; index < end; index++) prepares ||= script.outlivesRollback(index);
  if (!prepares) return;

  await query(watched, "DEALLOCATE ALL");

  for (const index of script.sessionEffects(first)) {
    const text = script.textOf(index);
    if (/^(?:prepare|deallocate)\b/i.test(text.toString())) await watched.send({ text });
  }
}

/** Runs one statement outside any transaction. `history` is the table that has its mark. */
export async function runBare(
  watched: WatchedConnection,
  script: PostgresRunnable,
  index: number,
  history: string,
): Promise<StepFailure | undefined> {
  const statement = script.at(index);
  const guard = await armGuard(watched, script, index);
  const mayCommit = statement.kind !== "standalone";
  const before = mayCommit ? await transactionNumber(watched) : 0;

  const error = await sendBatch(watched, script, { first: index, end: index + 1, preamble: [] });
  if (!error) return undefined;

  const failed = stepFailure(watched, error, { guarded: guard && !mayCommit });

  // The statement had one number and this question has the next, unless it committed in between.
  if (mayCommit)
    return { ...failed, mayHaveCommitted: (await transactionNumber(watched)) !== before + 2 };

  if (statement.concurrent) {
    await query(watched, `SET lock_timeout = ${CLEAN_UP_WAIT_MS}`);

    if (await dropInvalidIndexes(watched, statement, { history, stoppable: false })) {
      const message = "The failed build left an invalid index, which could not be dropped yet";
      watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
    }
  }

  return failed;
}

/** Sets the lock timeout for a bare statement, and says whether the guard is on. */
export async function armGuard(
  watched: WatchedConnection,
  script: PostgresRunnable,
  index: number,
): Promise<boolean> {
  const guard = lockGuard(watched, script);
  if (!guard) return false;

  // A concurrent build blocks nobody while it waits, and would have to start over.
  const { concurrent } = script.at(index);
  await query(watched, concurrent ? "RESET lock_timeout" : guard);

  return !concurrent;
}

/** Counts the transactions of this session, whether or not they write. */
async function transactionNumber(watched: WatchedConnection): Promise<number> {
  const [row] = await query(
    watched,
    `SELECT virtualxid FROM pg_catalog.pg_locks
     WHERE locktype = 'virtualxid' AND pid = pg_catalog.pg_backend_pid()`,
  );

  return Number(row?.virtualxid?.split("/")[1]);
}

/**
 * Drops what a failed concurrent build left: an invalid index of the statement's name, which
 * IF NOT EXISTS would take for a good one, or one that appeared while the statement was in flight.
 */
export async function dropInvalidIndexes(
  watched: WatchedConnection,
  statement: PostgresStatement,
  { history, stoppable }: { history: string; stoppable: boolean },
): Promise<StatementError | undefined> {
  const leftByStatement = await leftoverCondition(watched, statement, history);
  if (!leftByStatement) return undefined;

  const indexes = await query(
    watched,
    `BEGIN; ${ownSettings(watched)};
     SELECT i.indexrelid::regclass AS name FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
     WHERE NOT i.indisvalid AND c.relkind = 'i' AND ${leftByStatement}
       AND NOT EXISTS (
         SELECT FROM pg_stat_progress_create_index building
         WHERE building.datname = current_database() AND building.relid = i.indrelid);
     COMMIT`,
  );

  for (const { name } of indexes) {
    const text = Buffer.from(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    const { error } = await watched.send({ text }, stoppable);
    if (error) return { error, statement };

    const message = `Dropped the invalid index ${name}, left by a failed build`;
    watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
  }

  return undefined;
}

async function leftoverCondition(
  watched: WatchedConnection,
  { concurrent }: PostgresStatement,
  history: string,
): Promise<string | undefined> {
  const sinceMark = `age(c.xmin) BETWEEN 0 AND (
    SELECT CASE WHEN in_flight_line IS NOT NULL THEN age(xmin) END
    FROM ${history} ORDER BY id DESC LIMIT 1)`;

  if (concurrent?.action === "reindex") return `c.relname ~ '_cc(new|old)[0-9]*$' AND ${sinceMark}`;
  if (concurrent?.action !== "create-index" || !concurrent.table) return undefined;

  // Resolved under the script's own search path. A name that does not resolve fails in the script.
  const sql = `SELECT pg_catalog.to_regclass(${pg.escapeLiteral(concurrent.table)})::oid AS oid`;
  let table: string | null | undefined;
  await watched.send({
    text: Buffer.from(sql),
    onRow: (row) => {
      table = row.oid;
    },
  });
  if (!table) return undefined;

  const named = concurrent.index
    ? `c.relname = (parse_ident(${pg.escapeLiteral(concurrent.index)}))[1]::name`
    : sinceMark;
  return `i.indrelid = ${table} AND ${named}`;
}

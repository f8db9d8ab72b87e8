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
import { type Channel, ownSettings } from "./watched-connection.js";

const CLEAN_UP_WAIT_MS = 1_000;

/** Runs a step and then `record`, the SQL that writes its history row, in one transaction. */
export async function runTransaction(
  channel: Channel,
  script: PostgresRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const failed =
    (await runStatements(channel, script, step)) ?? (await commit(channel, script, step, record));

  if (!failed) {
    channel.context.log({ type: TaskRunLog_Entry_Type.COMMIT, message: "COMMIT" });
    return undefined;
  }

  if (channel.backend.connection.transactionStatus !== "I") await query(channel, "ROLLBACK");
  if (!failed.mayHaveCommitted)
    channel.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
  if (failed.cause === "lock") await forgetPrepared(channel, script, step);

  return failed;
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  channel: Channel,
  script: PostgresRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const guard = lockGuard(channel, script);
  const settings = guard ? [IDLE_TRANSACTION_LIMIT, guard] : [IDLE_TRANSACTION_LIMIT];
  const limit = endsTransaction(script.at(step.end - 1)) ? step.end - 1 : step.end;

  // Nothing but SET may come before the script, which may open with SET TRANSACTION.
  let preamble = script.at(step.first).kind === "begin" ? settings : ["BEGIN", ...settings];
  let first = step.first;

  if (step.chainedTo !== undefined) {
    await query(channel, script.textOf(step.chainedTo).toString());
    preamble = settings;
  }

  do {
    const end = first < limit ? batchEnd(script, first, limit) : limit;
    const error = await sendBatch(channel, script, { first, end, preamble });
    if (error) return stepFailure(channel, error, { scope: step.scope, guarded: !!guard });

    if (channel.backend.connection.transactionStatus !== "T") return endedEarly(script.at(first));
    if (channel.context.signal.aborted) return STOPPED;

    preamble = settings;
    first = end;
  } while (first < limit);

  return undefined;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commit(
  channel: Channel,
  script: PostgresRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const last = script.at(step.end - 1);
  if (last.kind === "rollback") {
    await query(channel, "ROLLBACK; BEGIN READ WRITE");
    channel.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
  } else if (script.mayBeReadOnly && (await hasOnlyRead(channel))) {
    await query(channel, "COMMIT; BEGIN READ WRITE");
  }

  // Deferred triggers fire first, under the script's own role and settings.
  const sql = `SET CONSTRAINTS ALL IMMEDIATE; ${ownSettings(channel)}; ${record}; COMMIT`;
  const { error, completed } = await channel.send({ text: Buffer.from(sql) }, true);
  if (!error) return undefined;

  const conflict = completed > 0 && historyConflict(error);
  if (conflict) return conflict;

  const statement = step.scope === "statement" || last.kind === "commit" ? last : undefined;
  const guarded = lockGuard(channel, script) !== undefined;
  const failed = stepFailure(channel, { error, statement }, { guarded });
  const stage = completed === 0 ? "checking deferred constraints" : "committing with the history";

  return { ...failed, message: `while ${stage}: ${failed.message}` };
}

/** A read-only transaction that wrote nothing can commit before its row: repeating it is harmless. */
async function hasOnlyRead(channel: Channel): Promise<boolean> {
  const [row] = await query(
    channel,
    `SELECT pg_catalog.current_setting('transaction_read_only') = 'on'
       AND pg_catalog.txid_current_if_assigned() IS NULL AS harmless`,
  );

  return row?.harmless === "t";
}

/** A rollback leaves prepared statements behind, and the next try would stumble over them. */
async function forgetPrepared(
  channel: Channel,
  script: PostgresRunnable,
  { first, end }: PostgresStep,
): Promise<void> {
  let prepares = false;
  for (let index = first; index < end; index++) prepares ||= script.outlivesRollback(index);
  if (!prepares) return;

  await query(channel, "DEALLOCATE ALL");

  for (const index of script.sessionEffects(first)) {
    const text = script.textOf(index);
    if (/^(?:prepare|deallocate)\b/i.test(text.toString())) await channel.send({ text });
  }
}

/** Runs one statement outside any transaction. `history` is the table that has its mark. */
export async function runBare(
  channel: Channel,
  script: PostgresRunnable,
  index: number,
  history: string,
): Promise<StepFailure | undefined> {
  const statement = script.at(index);
  const guard = await armGuard(channel, script, index);
  const mayCommit = statement.kind !== "standalone";
  const before = mayCommit ? await transactionNumber(channel) : 0;

  const error = await sendBatch(channel, script, { first: index, end: index + 1, preamble: [] });
  if (!error) return undefined;

  const failed = stepFailure(channel, error, { guarded: guard && !mayCommit });

  // The statement had one number and this question has the next, unless it committed in between.
  if (mayCommit)
    return { ...failed, mayHaveCommitted: (await transactionNumber(channel)) !== before + 2 };

  if (statement.concurrent) {
    await query(channel, `SET lock_timeout = ${CLEAN_UP_WAIT_MS}`);

    if (await dropInvalidIndexes(channel, statement, { history, stoppable: false })) {
      const message = "The failed build left an invalid index, which could not be dropped yet";
      channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
    }
  }

  return failed;
}

/** Sets the lock timeout for a bare statement, and says whether the guard is on. */
export async function armGuard(
  channel: Channel,
  script: PostgresRunnable,
  index: number,
): Promise<boolean> {
  const guard = lockGuard(channel, script);
  if (!guard) return false;

  // A concurrent build blocks nobody while it waits, and would have to start over.
  const { concurrent } = script.at(index);
  await query(channel, concurrent ? "RESET lock_timeout" : guard);

  return !concurrent;
}

/** Counts the transactions of this session, whether or not they write. */
async function transactionNumber(channel: Channel): Promise<number> {
  const [row] = await query(
    channel,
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
  channel: Channel,
  statement: PostgresStatement,
  { history, stoppable }: { history: string; stoppable: boolean },
): Promise<StatementError | undefined> {
  const leftByStatement = await leftoverCondition(channel, statement, history);
  if (!leftByStatement) return undefined;

  const indexes = await query(
    channel,
    `BEGIN; ${ownSettings(channel)};
     SELECT i.indexrelid::regclass AS name FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
     WHERE NOT i.indisvalid AND c.relkind = 'i' AND ${leftByStatement}
       AND NOT EXISTS (
         SELECT FROM pg_stat_progress_create_index building
         WHERE building.datname = current_database() AND building.relid = i.indrelid);
     COMMIT`,
  );

  for (const { name } of indexes) {
    const text = Buffer.from(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    const { error } = await channel.send({ text }, stoppable);
    if (error) return { error, statement };

    const message = `Dropped the invalid index ${name}, left by a failed build`;
    channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
  }

  return undefined;
}

async function leftoverCondition(
  channel: Channel,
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
  await channel.send({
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

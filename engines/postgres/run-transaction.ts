import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { batchEnd, sendBatch } from "./batch.js";
import type { Channel } from "./channel.js";
import { query } from "./connection.js";
import type { PostgresRunnable } from "./runnable-script.js";
import { IDLE_TRANSACTION_LIMIT, lockGuard, ownSettings } from "./session-settings.js";
import { endedEarly, historyConflict, STOPPED, stepFailure } from "./step-failure.js";
import { endsTransaction, type PostgresStep } from "./steps.js";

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

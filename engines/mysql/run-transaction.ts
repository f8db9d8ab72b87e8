import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { type Interruption, sendStatements } from "./batch.js";
import type { Channel } from "./channel.js";
import { query } from "./connection.js";
import { COMMIT, ROLLBACK } from "./history-table.js";
import type { MysqlRunnable } from "./runnable-script.js";
import { describeError, ERRORS, ignoreRefusal, isOneOf } from "./server-error.js";
import type { MysqlStatement } from "./statement.js";
import { inDoubt, stepFailure } from "./step-failure.js";
import { endsTransaction, isSetting, type MysqlStep, skipWhile } from "./steps.js";

/** It lasts as long as its transaction, and so tells whether a routine has ended that. */
const SAVEPOINT = "SAVEPOINT _rollwright_step";

/**
 * Runs a step in a transaction, and commits it with `record`, the SQL that writes its history row.
 * A bare step has none: it was marked before, and is recorded afterwards.
 */
export async function runTransaction(
  channel: Channel,
  script: MysqlRunnable,
  step: MysqlStep,
  record?: string,
): Promise<StepFailure | undefined> {
  const calls = script.statements.slice(step.first, step.end).some(isCall);
  const interruption = await runStatements(channel, script, step, calls);

  if (interruption && (await keepsEarlier(channel, script, step, interruption))) {
    return { ...stepFailure(channel, script, interruption), reached: interruption.index };
  }

  const failed = interruption
    ? stepFailure(channel, script, interruption)
    : await commit(channel, script, step, record);
  if (!failed) return undefined;

  const last = interruption?.index ?? step.end - 1;
  const hasLastingWrite = (step.firstLastingWrite ?? step.end) <= last;
  const doubt = await rollBack(channel, { calls, hasLastingWrite });
  if (doubt) return inDoubt(failed, doubt);

  const ran = script.statements.slice(step.first, last + 1);
  return { ...failed, needsNewSession: ran.some((s) => s.sessionEffect || s.readsLastInsertId) };
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  channel: Channel,
  script: MysqlRunnable,
  { first, end }: MysqlStep,
  calls: boolean,
): Promise<Interruption | undefined> {
  const limit = endsTransaction(script.at(end - 1)) ? end - 1 : end;

  // Settings go first, since some cannot be made inside a transaction.
  const settled = skipWhile(script, first, limit, isSetting);
  const begins = settled < limit && script.at(settled).kind === "begin";
  const start = begins ? settled + 1 : settled;

  const early = await sendStatements(channel, script, first, start);
  if (early) return early;

  if (!begins && channel.connection.autocommits) await query(channel, "START TRANSACTION");
  if (calls) await query(channel, SAVEPOINT);

  // A cancelled SLEEP() or GET_LOCK() returns without an error.
  const late = await sendStatements(channel, script, start, limit);
  return late ?? (channel.context.signal.aborted ? { index: end - 1 } : undefined);
}

/**
 * The server undoes a failed statement alone, so those before it can commit as they would have by
 * themselves. They do not where the rest might then be unable to resume.
 */
async function keepsEarlier(
  channel: Channel,
  script: MysqlRunnable,
  { first, end, scope }: MysqlStep,
  { index, error }: Interruption,
): Promise<boolean> {
  if (scope !== "series" || index === first || !error) return false;
  if (isOneOf(error, "lockTimeout", "deadlock", "interrupted")) return false;
  if (script.statements.slice(first, end).some(dependsOnSession)) return false;

  // A temporary table, or one that this account cannot see, may be of a kind with no rollback.
  const warnings = await query(channel, "SHOW WARNINGS");
  if (warnings.some(isIncompleteRollback)) return false;

  await query(channel, "DO 0");
  return channel.connection.inTransaction;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commit(
  channel: Channel,
  script: MysqlRunnable,
  step: MysqlStep,
  record: string | undefined,
): Promise<StepFailure | undefined> {
  const index = step.end - 1;
  const rollsBack = script.at(index).kind === "rollback";
  const finish = (opening: string[]): ReturnType<Channel["send"]> => {
    const writing = record ? [...opening, record] : [];
    const sql = [...(rollsBack ? [ROLLBACK] : []), ...writing, COMMIT].join("; ");
    return channel.send({ text: Buffer.from(sql) });
  };

  // A read-only transaction wrote nothing, so it can commit before its row.
  const anew = ["START TRANSACTION READ WRITE"];
  let { error } = await finish(rollsBack ? anew : []);
  if (error && isOneOf(error, "readOnlyTransaction")) ({ error } = await finish(anew));

  if (!error) {
    const message = rollsBack ? "ROLLBACK" : "COMMIT";
    channel.context.log({ type: TaskRunLog_Entry_Type[message], message });
    return undefined;
  }

  if (isOneOf(error, "nullValue", "duplicateKey", "unknownTable", "unknownColumn")) {
    const message = `the history could not be written, because the script or another session changed it: ${describeError(error)}. A script must leave Rollwright's history as it is`;
    return { cause: "history", message };
  }

  const { cause, message } = stepFailure(channel, script, { index, error });
  return { cause, message: `while committing with the history: ${message}` };
}

/** Says why something of the transaction may have stayed, if so. */
async function rollBack(
  channel: Channel,
  { calls, hasLastingWrite }: { calls: boolean; hasLastingWrite: boolean },
): Promise<string | undefined> {
  const ended = calls && !(await query(channel, `RELEASE ${SAVEPOINT}`).catch(ignoreRefusal));

  // Where the server has rolled back already, the warning came with the error.
  const warnings = await query(channel, `SHOW WARNINGS; ${ROLLBACK}; SHOW WARNINGS`);

  if (ended) return "A routine in this transaction may have committed";
  if (hasLastingWrite || warnings.some(isIncompleteRollback)) {
    return "The rollback could not undo this transaction's writes to a non-transactional table";
  }

  channel.context.log({ type: TaskRunLog_Entry_Type.ROLLBACK, message: "ROLLBACK" });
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

// How a step runs exactly once on CockroachDB.
//
// - Changes of rows commit together with their history row. An ambiguous COMMIT is treated as a lost
//   connection, so the next session looks for the row to learn what happened.
// - A schema change runs as a job after its transaction has committed, and can still fail then. A row
//   in that transaction could be untrue, so such a step runs bare, after the runner has committed a
//   mark. Its job goes on when we stop waiting, so only the errors that `rulesOutEffects` knows count
//   as "nothing was applied". After any other, the mark stays and a person decides.

import type pg from "pg";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../runner/script.js";
import { ConnectionLost, type StepFailure } from "../../runner/session.js";
import { query } from "../kits/postgres-protocol/connection.js";
import {
  batchEnd,
  stepFailure as commonFailure,
  endedEarly,
  historyConflict,
  IDLE_TRANSACTION_LIMIT,
  lockGuard,
  STOPPED,
  type StatementError,
  sendBatch,
} from "../kits/postgres-protocol/run-step.js";
import { endsTransaction, type PostgresStep } from "../kits/postgres-protocol/script.js";
import { describeError } from "../kits/postgres-protocol/server-error.js";
import type { CockroachRunnable } from "./script.js";
import {
  ABOUT_ROWS,
  COMMITTED_IN_PART,
  RESULT_AMBIGUOUS,
  rulesOutEffects,
  SERIALIZATION_FAILURE,
} from "./server-error.js";
import { OwnJob, type WatchedConnection } from "./watched-connection.js";

/** Otherwise a schema change, or any RELEASE, would commit what came before, and a rollback would lie. */
const STAY_OPEN = "SET autocommit_before_ddl = off; SET force_savepoint_restart = off";
/** Undoes, until the transaction ends, what a script may have set that would disturb our own SQL. */
const OWN_SETTINGS = "SET LOCAL role = DEFAULT; SET LOCAL statement_timeout = 0";
const ALREADY_COMMITTED = "current transaction is committed";

/** The failed statement up to the line of the error, and then a line with a caret. */
const SOURCE_DETAIL = /^source SQL:\n(.*)\n *\^$/s;

/** The first two have no code of their own. A table unlocks itself only for a statement run bare. */
const NEEDS_NO_TRANSACTION =
  /cannot be used inside a multi-statement transaction|inconsistent AS OF SYSTEM TIME|cannot automatically unlock/;

/**
 * Runs a step as one transaction. `record` is the SQL that writes its history row. A step that ends
 * in ROLLBACK has none, and nor has a bare one, whose COMMIT may start jobs.
 */
export async function runTransaction(
  watched: WatchedConnection,
  script: CockroachRunnable,
  step: PostgresStep,
  record?: string,
): Promise<StepFailure | undefined> {
  const { connection, context } = watched;
  const rollsBack = script.at(step.end - 1).kind === "rollback";

  let failed = await runStatements(watched, script, step);
  if (!failed && !rollsBack) {
    failed = await (record
      ? commitWith(watched, script, step, record)
      : commitBare(watched, script, step));
  }

  if (connection.transactionStatus !== "I") await query(watched, "ROLLBACK");
  if (failed?.mayHaveCommitted) return failed;

  const message = failed || rollsBack ? "ROLLBACK" : "COMMIT";
  context.log({ type: TaskRunLog_Entry_Type[message], message });

  // Here a rollback undoes not even SET, so another try would begin with the settings of the end.
  const needsNewSession = script.some(step, (each) => each.sessionEffect);
  return failed && { ...failed, needsNewSession };
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  watched: WatchedConnection,
  script: CockroachRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const guard = lockGuard(watched, script);
  const settings = [STAY_OPEN, IDLE_TRANSACTION_LIMIT, guard].filter(Boolean).join("; ");
  const limit = endsTransaction(script.at(step.end - 1)) ? step.end - 1 : step.end;

  await query(watched, script.at(step.first).kind === "begin" ? settings : `BEGIN; ${settings}`);

  for (let first = step.first, end = first; first < limit; first = end) {
    end = messageEnd(script, first, limit);
    const failed = await sendStatements(watched, script, first, end);

    if (failed?.error.message.includes(ALREADY_COMMITTED)) return endedEarly(script.at(first));
    if (failed) {
      const scope = step.bare ? "transaction" : step.scope;
      return stepFailure(watched, failed, { scope, guarded: guard !== undefined });
    }

    if (watched.connection.transactionStatus !== "T") return endedEarly(script.at(first));
    if (watched.context.signal.aborted) return STOPPED;
    if (end < limit && script.at(end - 1).changesSettings) await query(watched, settings);
  }

  return undefined;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commitWith(
  watched: WatchedConnection,
  script: CockroachRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const opening = script.changesSettings ? `${OWN_SETTINGS}; ` : "";
  const text = Buffer.from(`${opening}${record}; COMMIT`);
  const { error } = await watched.send({ text }, true);
  if (!error) return undefined;

  if (error.message.includes(ALREADY_COMMITTED)) return endedEarly(script.at(step.first));
  if (error.code === COMMITTED_IN_PART) {
    throw new Error(`${describeError(error)}. The history has the step as applied all the same`, {
      cause: error,
    });
  }

  // Like a reply that was lost: whether the row is there says whether the step is.
  if (mayHaveCommitted(watched, error))
    throw new ConnectionLost(describeError(error), { cause: error });

  const guarded = lockGuard(watched, script) !== undefined;
  const failed = stepFailure(watched, { error }, { guarded });
  const message = `while committing with the history: ${failed.message}`;

  return historyConflict(error) ?? { ...failed, message };
}

async function commitBare(
  watched: WatchedConnection,
  script: CockroachRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const statement = script.at(step.end - 1);
  const text = Buffer.from("COMMIT");
  const job = new OwnJob(false);
  const { error } = await sendJob(watched, statement, job, () => watched.send({ text }, true));
  if (!error) return undefined;

  return mayHaveCommitted(watched, error)
    ? uncertainFailure(watched, { error, statement }, job.advice)
    : stepFailure(watched, { error, statement }, { guarded: false });
}

/** A transaction that is still open, though failed, never got as far as its COMMIT. */
function mayHaveCommitted({ connection }: WatchedConnection, error: pg.DatabaseError): boolean {
  if (error.code === RESULT_AMBIGUOUS || error.code === COMMITTED_IN_PART) return true;

  return connection.transactionStatus !== "E" && !rulesOutEffects(error);
}

/** Runs one statement outside any transaction. CockroachDB undoes a schema change that fails. */
export async function runBare(
  watched: WatchedConnection,
  script: CockroachRunnable,
  index: number,
): Promise<StepFailure | undefined> {
  const statement = script.at(index);
  const send = (): ReturnType<typeof sendStatements> =>
    sendStatements(watched, script, index, index + 1);

  const isRoutine = statement.parts === "routine";
  const job = new OwnJob(statement.onlyAdds === true);
  const failed = await (isRoutine ? send() : sendJob(watched, statement, job, send));
  if (!failed) return undefined;

  // The error of a canceled job has no code, and is no proof that it has been undone by now.
  if (job.isCanceling) {
    logInterruption(watched, statement, job.advice);
    return { ...STOPPED, statement, mayHaveCommitted: true };
  }

  // Functions also give the code of a syntax error as they run. The parser quotes its source.
  const { code = "", detail = "" } = failed.error;
  if (isRoutine && !SOURCE_DETAIL.test(detail)) {
    return uncertainFailure(watched, failed, "A routine can commit before it fails");
  }
  if (statement.parts === "actions" && ABOUT_ROWS.test(code)) {
    return uncertainFailure(watched, failed, "The statement's other actions may have been applied");
  }

  return rulesOutEffects(failed.error)
    ? stepFailure(watched, failed, { guarded: false })
    : uncertainFailure(watched, failed, job.advice);
}

/** Sends what may start a job. If the wait for it is cut short, the log says where to look. */
async function sendJob<Result>(
  watched: WatchedConnection,
  statement: Statement,
  job: OwnJob,
  send: () => Promise<Result>,
): Promise<Result> {
  try {
    return await watched.awaitingJob(send, job);
  } catch (error) {
    logInterruption(watched, statement, job.advice);
    throw error;
  }
}

/** Where the message that begins at `first` ends, which is at `limit` at the latest. */
function messageEnd(script: CockroachRunnable, first: number, limit: number): number {
  if (script.at(first).travelsAlone) return first + 1;

  const end = batchEnd(script, first, limit);
  for (let index = first + 1; index < end; index++) if (script.at(index).travelsAlone) return index;

  return end;
}

/** Sends statements in one message. A syntax error has no position here, but quotes its source. */
async function sendStatements(
  watched: WatchedConnection,
  script: CockroachRunnable,
  first: number,
  end: number,
): Promise<StatementError | undefined> {
  const failed = await sendBatch(watched, script, { first, end, preamble: [] });
  const source = SOURCE_DETAIL.exec(failed?.error.detail ?? "")?.[1]?.trim();
  if (!failed || !source) return failed;

  const { error } = failed;
  const statement = script.statements
    .slice(first, end)
    .find(({ start, end }) => script.content.toString("utf8", start, end).startsWith(source));
  if (!statement) return end === first + 1 ? failed : { error };

  const line = statement.line + source.split("\n").length - 1;
  return { error, statement: { start: statement.start, end: statement.end, line } };
}

/** What an error means for a step of which nothing is in effect. */
function stepFailure(
  watched: WatchedConnection,
  failed: StatementError,
  circumstances: { scope?: PostgresStep["scope"]; guarded: boolean },
): StepFailure {
  const { error, statement } = failed;
  if (error.code === SERIALIZATION_FAILURE) {
    return { cause: "conflict", message: describeError(error), statement };
  }

  const refusedInside = NEEDS_NO_TRANSACTION.test(error.message);
  return commonFailure(watched, failed, { ...circumstances, refusedInside });
}

/** The same for a step that may be in effect, in whole or in part, and so is not tried again. */
function uncertainFailure(
  watched: WatchedConnection,
  failed: StatementError,
  advice: string,
): StepFailure {
  const failure = commonFailure(watched, failed, { guarded: false });
  if (failure.cause === "stopped") logInterruption(watched, failed.statement, advice);

  return { ...failure, message: `${failure.message}. ${advice}`, mayHaveCommitted: true };
}

/** A run that is canceled or cut off has no error of the statement's to carry the advice. */
function logInterruption(
  { context }: WatchedConnection,
  statement: Statement | undefined,
  advice: string,
): void {
  const message = `The wait for this statement was interrupted. ${advice}`;

  context.log({ type: TaskRunLog_Entry_Type.NOTICE, message, statement });
}

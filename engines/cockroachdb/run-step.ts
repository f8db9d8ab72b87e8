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
import { type Channel, OwnJob } from "./watched-connection.js";

/** Otherwise a schema change, or any RELEASE, would commit what came before, and a rollback would lie. */
const STAY_OPEN = "SET autocommit_before_ddl = off; SET force_savepoint_restart = off";
/** Undoes, until the transaction ends, what a script may have set that would disturb our own SQL. */
const OWN_SETTINGS = "SET LOCAL role = DEFAULT; SET LOCAL statement_timeout = 0";
const ALREADY_COMMITTED = "current transaction is committed";

/** The failed statement up to the line of the error, and then a line with a caret. */
export const SOURCE_DETAIL = /^source SQL:\n(.*)\n *\^$/s;

/** The first two have no code of their own. A table unlocks itself only for a statement run bare. */
const NEEDS_NO_TRANSACTION =
  /cannot be used inside a multi-statement transaction|inconsistent AS OF SYSTEM TIME|cannot automatically unlock/;

/**
 * Runs a step as one transaction. `record` is the SQL that writes its history row. A step that ends
 * in ROLLBACK has none, and nor has a bare one, whose COMMIT may start jobs.
 */
export async function runTransaction(
  channel: Channel,
  script: CockroachRunnable,
  step: PostgresStep,
  record?: string,
): Promise<StepFailure | undefined> {
  const { connection, context } = channel;
  const rollsBack = script.at(step.end - 1).kind === "rollback";

  let failed = await runStatements(channel, script, step);
  if (!failed && !rollsBack) {
    failed = await (record
      ? commitWith(channel, script, step, record)
      : commitBare(channel, script, step));
  }

  if (connection.transactionStatus !== "I") await query(channel, "ROLLBACK");
  if (failed?.mayHaveCommitted) return failed;

  const message = failed || rollsBack ? "ROLLBACK" : "COMMIT";
  context.log({ type: TaskRunLog_Entry_Type[message], message });

  // Here a rollback undoes not even SET, so another try would begin with the settings of the end.
  const needsNewSession = script.some(step, (each) => each.sessionEffect);
  return failed && { ...failed, needsNewSession };
}

/** Sends all of the step but its own COMMIT or ROLLBACK. */
async function runStatements(
  channel: Channel,
  script: CockroachRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const guard = lockGuard(channel, script);
  const settings = [STAY_OPEN, IDLE_TRANSACTION_LIMIT, guard].filter(Boolean).join("; ");
  const limit = endsTransaction(script.at(step.end - 1)) ? step.end - 1 : step.end;

  await query(channel, script.at(step.first).kind === "begin" ? settings : `BEGIN; ${settings}`);

  for (let first = step.first, end = first; first < limit; first = end) {
    end = messageEnd(script, first, limit);
    const failed = await sendStatements(channel, script, first, end);

    if (failed?.error.message.includes(ALREADY_COMMITTED)) return endedEarly(script.at(first));
    if (failed) {
      const scope = step.bare ? "transaction" : step.scope;
      return stepFailure(channel, failed, { scope, guarded: guard !== undefined });
    }

    if (channel.connection.transactionStatus !== "T") return endedEarly(script.at(first));
    if (channel.context.signal.aborted) return STOPPED;
    if (end < limit && script.at(end - 1).changesSettings) await query(channel, settings);
  }

  return undefined;
}

/** A message of its own, so that a replica that has lost its lease by now commits nothing. */
async function commitWith(
  channel: Channel,
  script: CockroachRunnable,
  step: PostgresStep,
  record: string,
): Promise<StepFailure | undefined> {
  const opening = script.changesSettings ? `${OWN_SETTINGS}; ` : "";
  const text = Buffer.from(`${opening}${record}; COMMIT`);
  const { error } = await channel.send({ text }, true);
  if (!error) return undefined;

  if (error.message.includes(ALREADY_COMMITTED)) return endedEarly(script.at(step.first));
  if (error.code === COMMITTED_IN_PART) {
    throw new Error(`${describeError(error)}. The history has the step as applied all the same`);
  }

  // Like a reply that was lost: whether the row is there says whether the step is.
  if (mayHaveCommitted(channel, error)) throw new ConnectionLost(describeError(error));

  const guarded = lockGuard(channel, script) !== undefined;
  const failed = stepFailure(channel, { error }, { guarded });
  const message = `while committing with the history: ${failed.message}`;

  return historyConflict(error) ?? { ...failed, message };
}

async function commitBare(
  channel: Channel,
  script: CockroachRunnable,
  step: PostgresStep,
): Promise<StepFailure | undefined> {
  const statement = script.at(step.end - 1);
  const text = Buffer.from("COMMIT");
  const job = new OwnJob(false);
  const { error } = await sendJob(channel, statement, job, () => channel.send({ text }, true));
  if (!error) return undefined;

  return mayHaveCommitted(channel, error)
    ? uncertainFailure(channel, { error, statement }, job.advice)
    : stepFailure(channel, { error, statement }, { guarded: false });
}

/** A transaction that is still open, though failed, never got as far as its COMMIT. */
function mayHaveCommitted({ connection }: Channel, error: pg.DatabaseError): boolean {
  if (error.code === RESULT_AMBIGUOUS || error.code === COMMITTED_IN_PART) return true;

  return connection.transactionStatus !== "E" && !rulesOutEffects(error);
}

/** Runs one statement outside any transaction. CockroachDB undoes a schema change that fails. */
export async function runBare(
  channel: Channel,
  script: CockroachRunnable,
  index: number,
): Promise<StepFailure | undefined> {
  const statement = script.at(index);
  const send = (): ReturnType<typeof sendStatements> =>
    sendStatements(channel, script, index, index + 1);

  const isRoutine = statement.parts === "routine";
  const job = new OwnJob(statement.onlyAdds === true);
  const failed = await (isRoutine ? send() : sendJob(channel, statement, job, send));
  if (!failed) return undefined;

  // The error of a canceled job has no code, and is no proof that it has been undone by now.
  if (job.isCanceling) {
    logInterruption(channel, statement, job.advice);
    return { ...STOPPED, statement, mayHaveCommitted: true };
  }

  // Functions also give the code of a syntax error as they run. The parser quotes its source.
  const { code = "", detail = "" } = failed.error;
  if (isRoutine && !SOURCE_DETAIL.test(detail)) {
    return uncertainFailure(channel, failed, "A routine can commit before it fails");
  }
  if (statement.parts === "actions" && ABOUT_ROWS.test(code)) {
    return uncertainFailure(channel, failed, "The statement's other actions may have stayed");
  }

  return rulesOutEffects(failed.error)
    ? stepFailure(channel, failed, { guarded: false })
    : uncertainFailure(channel, failed, job.advice);
}

/** Sends what may start a job. If the wait for it is cut short, the log says where to look. */
export async function sendJob<Result>(
  channel: Channel,
  statement: Statement,
  job: OwnJob,
  send: () => Promise<Result>,
): Promise<Result> {
  try {
    return await channel.awaitingJob(send, job);
  } catch (error) {
    logInterruption(channel, statement, job.advice);
    throw error;
  }
}

/** Where the message that begins at `first` ends, which is at `limit` at the latest. */
export function messageEnd(script: CockroachRunnable, first: number, limit: number): number {
  if (script.at(first).travelsAlone) return first + 1;

  const end = batchEnd(script, first, limit);
  for (let index = first + 1; index < end; index++) if (script.at(index).travelsAlone) return index;

  return end;
}

/** Sends statements in one message. A syntax error has no position here, but quotes its source. */
export async function sendStatements(
  channel: Channel,
  script: CockroachRunnable,
  first: number,
  end: number,
): Promise<StatementError | undefined> {
  const failed = await sendBatch(channel, script, { first, end, preamble: [] });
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
export function stepFailure(
  channel: Channel,
  failed: StatementError,
  circumstances: { scope?: PostgresStep["scope"]; guarded: boolean },
): StepFailure {
  const { error, statement } = failed;
  if (error.code === SERIALIZATION_FAILURE) {
    return { cause: "conflict", message: describeError(error), statement };
  }

  const refusedInside = NEEDS_NO_TRANSACTION.test(error.message);
  return commonFailure(channel, failed, { ...circumstances, refusedInside });
}

/** The same for a step that may be in effect, in whole or in part, and so is not tried again. */
export function uncertainFailure(
  channel: Channel,
  failed: StatementError,
  advice: string,
): StepFailure {
  const failure = commonFailure(channel, failed, { guarded: false });
  if (failure.cause === "stopped") logInterruption(channel, failed.statement, advice);

  return { ...failure, message: `${failure.message}. ${advice}`, mayHaveCommitted: true };
}

/** A run that is canceled or cut off has no error of the statement's to carry the advice. */
export function logInterruption(
  { context }: Channel,
  statement: Statement | undefined,
  advice: string,
): void {
  const message = `The wait for this statement was interrupted. ${advice}`;

  context.log({ type: TaskRunLog_Entry_Type.NOTICE, message, statement });
}

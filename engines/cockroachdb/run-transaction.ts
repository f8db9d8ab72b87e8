import type pg from "pg";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { ConnectionLost, type StepFailure } from "../../runner/session.js";
import { query } from "../postgres/connection.js";
import { describeError } from "../postgres/describe-error.js";
import { IDLE_TRANSACTION_LIMIT, lockGuard } from "../postgres/session-settings.js";
import { endedEarly, historyConflict, STOPPED } from "../postgres/step-failure.js";
import { endsTransaction, type PostgresStep } from "../postgres/steps.js";
import type { Channel } from "./channel.js";
import { COMMITTED_IN_PART, RESULT_AMBIGUOUS, rulesOutEffects } from "./error-codes.js";
import { OwnJob } from "./own-job.js";
import { sendJob } from "./run-bare.js";
import type { CockroachRunnable } from "./runnable-script.js";
import { messageEnd, sendStatements } from "./send-statements.js";
import { stepFailure, uncertainFailure } from "./step-failure.js";

/** Otherwise a schema change, or any RELEASE, would commit what came before, and a rollback would lie. */
const STAY_OPEN = "SET autocommit_before_ddl = off; SET force_savepoint_restart = off";
/** Undoes, until the transaction ends, what a script may have set that would disturb our own SQL. */
const OWN_SETTINGS = "SET LOCAL role = DEFAULT; SET LOCAL statement_timeout = 0";
const ALREADY_COMMITTED = "current transaction is committed";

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

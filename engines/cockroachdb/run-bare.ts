import type { Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import { STOPPED } from "../postgres/step-failure.js";
import type { Channel } from "./channel.js";
import { ABOUT_ROWS, rulesOutEffects } from "./error-codes.js";
import { OwnJob } from "./own-job.js";
import type { CockroachRunnable } from "./runnable-script.js";
import { SOURCE_DETAIL, sendStatements } from "./send-statements.js";
import { logInterruption, stepFailure, uncertainFailure } from "./step-failure.js";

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

import type { StepFailure } from "../migration/session.js";
import type { Statement } from "../script.js";
import type { Channel } from "./channel.js";
import { ABOUT_ROWS, rulesOutEffects } from "./error-codes.js";
import type { CockroachRunnable } from "./runnable-script.js";
import { sendStatements } from "./send-statements.js";
import { JOB_ADVICE, logInterruption, stepFailure, uncertainFailure } from "./step-failure.js";

const SYNTAX_ERROR = "42601";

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
  const failed = await (isRoutine ? send() : sendJob(channel, statement, send));
  if (!failed) return undefined;

  const { code = "" } = failed.error;
  if (isRoutine && code !== SYNTAX_ERROR) {
    return uncertainFailure(channel, failed, "A routine can commit before it fails");
  }
  if (statement.parts === "actions" && ABOUT_ROWS.test(code)) {
    return uncertainFailure(channel, failed, "The statement's other actions may have stayed");
  }

  return rulesOutEffects(code)
    ? stepFailure(channel, failed, { guarded: false })
    : uncertainFailure(channel, failed, JOB_ADVICE);
}

/** Sends what may start a job. If the wait for it is cut short, the log says where to look. */
export async function sendJob<Result>(
  channel: Channel,
  statement: Statement,
  send: () => Promise<Result>,
): Promise<Result> {
  try {
    return await channel.awaitingJob(send);
  } catch (error) {
    logInterruption(channel, statement, JOB_ADVICE);
    throw error;
  }
}

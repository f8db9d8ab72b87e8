import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import type { StatementError } from "../postgres/batch.js";
import { describeError } from "../postgres/describe-error.js";
import { stepFailure as commonFailure } from "../postgres/step-failure.js";
import type { PostgresStep } from "../postgres/steps.js";
import type { Channel } from "./channel.js";
import { SERIALIZATION_FAILURE } from "./error-codes.js";

/** The first two have no code of their own. A table unlocks itself only for a statement run bare. */
const NEEDS_NO_TRANSACTION =
  /cannot be used inside a multi-statement transaction|inconsistent AS OF SYSTEM TIME|cannot automatically unlock/;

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

import type { StepFailure } from "../migration/session.js";
import type { StatementError } from "./batch.js";
import type { Channel } from "./channel.js";
import { describeError } from "./describe-error.js";
import type { PostgresStep } from "./steps.js";

const QUERY_CANCELED = "57014";
const LOCK_NOT_AVAILABLE = "55P03";
/** Not inside a transaction block, and no COMMIT in a routine that was called inside one. */
const NEEDS_NO_TRANSACTION = ["25001", "2D000"];
/** A new enum value must be committed before it is used. */
const NEEDS_COMMIT = "55P04";

const DIRECTIVE = "-- rollwright:no-transaction";
const REMEDIES = {
  file: `To commit each statement by itself, add the line \`${DIRECTIVE}\` to the file, and leave out any BEGIN and COMMIT around it`,
  transaction: `Move the statement out of the script's own BEGIN … COMMIT, and add the line \`${DIRECTIVE}\` to the file`,
};

export const STOPPED: StepFailure = { cause: "stopped", message: "stopped" };

/** What a server's error means for a step. `guarded` says whether the lock guard may try it again. */
export function stepFailure(
  channel: Channel,
  { error, statement }: StatementError,
  { scope, guarded }: { scope?: PostgresStep["scope"]; guarded: boolean },
): StepFailure {
  const { code = "" } = error;
  const message = describeError(error);

  if (code === QUERY_CANCELED && channel.context.signal.aborted) return { ...STOPPED, statement };

  if (code === LOCK_NOT_AVAILABLE) {
    const blockers = channel.blockers ? `. Blocked by ${channel.blockers}` : "";
    channel.contended = true;

    return { cause: guarded ? "lock" : "error", message: message + blockers, statement };
  }

  const needsBare = NEEDS_NO_TRANSACTION.includes(code);
  if (needsBare && scope === "statement") return { cause: "needs-bare", message, statement };

  if ((needsBare || code === NEEDS_COMMIT) && (scope === "file" || scope === "transaction")) {
    return { cause: "error", message: `${message}. ${REMEDIES[scope]}`, statement };
  }

  return { cause: "error", message, statement };
}

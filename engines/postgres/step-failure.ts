import type pg from "pg";
import type { Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import type { RequestWatch } from "../request-watch.js";
import type { StatementError } from "./batch.js";
import { describeError } from "./describe-error.js";
import type { PostgresStep } from "./steps.js";

const QUERY_CANCELED = "57014";
const LOCK_NOT_AVAILABLE = "55P03";
/** Not inside a transaction block, and no COMMIT in a routine that was called inside one. */
const NEEDS_NO_TRANSACTION = ["25001", "2D000"];
/** A new enum value must be committed before it is used. */
const NEEDS_COMMIT = "55P04";
/** A null or taken id, or a missing table, schema or column. */
const HISTORY_CHANGED = ["23502", "23505", "42P01", "3F000", "42703"];

const DIRECTIVE = "-- rollwright:no-transaction";
const REMEDIES = {
  file: `To commit each statement by itself, add the line \`${DIRECTIVE}\` to the file, and leave out any BEGIN and COMMIT around it`,
  transaction: `Move the statement out of the script's own BEGIN … COMMIT, and add the line \`${DIRECTIVE}\` to the file`,
};

export const STOPPED: StepFailure = { cause: "stopped", message: "stopped" };

interface Circumstances {
  readonly scope?: PostgresStep["scope"];
  /** The lock guard may try the step again. */
  readonly guarded: boolean;
  /** The statement was refused inside a transaction, though its code may not say so. */
  readonly refusedInside?: boolean;
}

/** What a server's error means for a step. */
export function stepFailure(
  channel: RequestWatch,
  { error, statement }: StatementError,
  { scope, guarded, refusedInside }: Circumstances,
): StepFailure {
  const { code = "" } = error;
  const message = describeError(error);

  if (code === QUERY_CANCELED && channel.context.signal.aborted) return { ...STOPPED, statement };

  if (code === LOCK_NOT_AVAILABLE) {
    const blockers = channel.blockers ? `. Blocked by ${channel.blockers}` : "";
    channel.contended = true;

    return { cause: guarded ? "lock" : "error", message: message + blockers, statement };
  }

  const needsBare = refusedInside || NEEDS_NO_TRANSACTION.includes(code);
  if (needsBare && scope === "statement") return { cause: "needs-bare", message, statement };

  if ((needsBare || code === NEEDS_COMMIT) && (scope === "file" || scope === "transaction")) {
    return { cause: "error", message: `${message}. ${REMEDIES[scope]}`, statement };
  }

  return { cause: "error", message, statement };
}

/** The failure of a history write, if `error` says that the history is not as it was read. */
export function historyConflict(error: pg.DatabaseError): StepFailure | undefined {
  if (!HISTORY_CHANGED.includes(error.code ?? "")) return undefined;

  const message = `the history could not be written, because the script or another session changed it: ${describeError(error)}. A script must leave Rollwright's history as it is`;
  return { cause: "history", message };
}

export function endedEarly(statement: Statement): StepFailure {
  const message = "the script ended its transaction in a way that was not foreseen";

  return { cause: "error", message, statement, mayHaveCommitted: true };
}

import type { StepFailure } from "../../runner/session.js";
import type { Interruption } from "./batch.js";
import type { Channel } from "./channel.js";
import type { MysqlRunnable } from "./runnable-script.js";
import { describeError, isOneOf, type ServerError } from "./server-error.js";

const SYNTAX_ERROR_LINE = / at line (\d+)$/;

/** What an interruption means for a step. */
export function stepFailure(
  channel: Channel,
  script: MysqlRunnable,
  { index, error }: Interruption,
): StepFailure {
  const { start, end, line } = script.at(index);
  const statement = { start, end, line };
  const { signal, lockGuard } = channel.context;

  if (!error || (signal.aborted && isOneOf(error, "interrupted"))) {
    return { cause: "stopped", message: "stopped", statement };
  }

  if (isOneOf(error, "lockTimeout", "deadlock")) {
    const guarded = lockGuard.timeoutMs > 0 && !script.setsLockTimeout;
    const blockers = channel.blockers ? `. Blocked by ${channel.blockers}` : "";
    channel.contended = true;

    return {
      cause: guarded ? "lock" : "error",
      message: describeError(error) + blockers,
      statement,
    };
  }

  // The server counts lines from the start of the statement, unless the text was a prepared one.
  const isOwnSyntax = isOneOf(error, "syntax") && script.at(index).kind !== "procedural";
  const within = isOwnSyntax ? SYNTAX_ERROR_LINE.exec(error.message) : null;
  if (!within) return { cause: "error", message: describeError(error) + remedy(error), statement };

  const lines = script.textOf(index).toString().split("\n").length;
  return {
    cause: "error",
    message: describeError({ ...error, message: error.message.slice(0, within.index) }),
    statement: { start, end, line: line + Math.min(Number(within[1]), lines) - 1 },
  };
}

/** The failure of a step, some of which may be in effect. Such a step is never tried again. */
export function inDoubt(failed: StepFailure, why: string): StepFailure {
  return {
    ...failed,
    cause: failed.cause === "lock" ? "error" : failed.cause,
    message: `${failed.message}. ${why}`,
    mayHaveCommitted: true,
  };
}

function remedy(error: ServerError): string {
  return isOneOf(error, "commandNotAllowed", "mysqlLocalFilesOff", "mariadbLocalFilesOff")
    ? ". LOAD DATA LOCAL is off, since it would read the files of the Rollwright server. Use INSERT"
    : "";
}

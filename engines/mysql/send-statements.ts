import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { SLASH } from "../kits/parse/bytes.js";
import type { Result } from "./connection.js";
import { skipWhile } from "./divide-script.js";
import { indexes } from "./parse/statement.js";
import type { MysqlRunnable } from "./script.js";
import { describeError, ERRORS, isOneOf, type ServerError } from "./server-error.js";
import type { WatchedConnection } from "./watched-connection.js";

const BATCH_BYTES = 64 * 1024;
/** The line feed ends a comment that the statement may end in. */
const SEPARATOR = Buffer.from("\n;");
/** A packet has a byte for its command, and must stay below the limit. */
const PACKET_OVERHEAD = 2;
const LABEL_BYTES = 40;

/** The statement at `index` did not complete. All before it did. */
export interface Interruption {
  readonly index: number;
  /** Missing where the job's signal kept the statement from being sent. */
  readonly error?: ServerError;
}

/** Sends the statements from `first` up to `limit`, many to a message, and logs each. */
export async function sendStatements(
  watched: WatchedConnection,
  script: MysqlRunnable,
  first: number,
  limit: number,
): Promise<Interruption | undefined> {
  for (let index = first; index < limit; ) {
    if (index > first && watched.context.signal.aborted) return { index };

    const end = batchEnd(watched, script, index, limit);
    const interruption = await sendBatch(watched, script, index, end);
    if (interruption) return interruption;

    await noteEffects(watched, script, end - 1);
    index = end;
  }

  return undefined;
}

/** Updates what we know of the session, after a statement that ended its message. */
async function noteEffects(
  watched: WatchedConnection,
  script: MysqlRunnable,
  index: number,
): Promise<void> {
  const { kind, changesCharacterSet, binaryLog } = script.at(index);

  if (kind === "lock") watched.hasLockedTables = true;
  if (kind === "unlock" || kind === "begin") watched.hasLockedTables = false;
  if (changesCharacterSet) await watched.readCharacterSets();

  // A routine may turn the log off too, as managed services have their users do.
  if (!watched.facts.hasBinaryLog || !(binaryLog || kind === "procedural")) return;

  watched.logsChanges = binaryLog?.isOn;
  if (watched.logsChanges === undefined && !script.noticesOthers) await watched.readLogsChanges();
}

function batchEnd(
  watched: WatchedConnection,
  script: MysqlRunnable,
  first: number,
  limit: number,
): number {
  if (goesAlone(script, first)) return first + 1;

  // Half, since the separators may be longer than what stood between the statements.
  const last = script.at(first).start + Math.min(BATCH_BYTES, watched.facts.maxPacketBytes / 2);
  return skipWhile(
    script,
    first + 1,
    limit,
    ({ end }, index) => end <= last && !goesAlone(script, index),
  );
}

/** Counting results finds the failed statement only among those that give exactly one each. */
function goesAlone(script: MysqlRunnable, index: number): boolean {
  const { kind, changesCharacterSet, binaryLog, start } = script.at(index);
  const mayBeComment = script.content[start] === SLASH;
  const isNoted = changesCharacterSet ?? binaryLog !== undefined;

  return (kind !== "data" && kind !== "session") || isNoted || mayBeComment;
}

async function sendBatch(
  watched: WatchedConnection,
  script: MysqlRunnable,
  first: number,
  end: number,
): Promise<Interruption | undefined> {
  const parts = indexes(first, end).flatMap((index) => [SEPARATOR, script.textOf(index)]);
  const text = Buffer.concat(parts.slice(1));

  // The server would hang up without saying why.
  const { maxPacketBytes } = watched.facts;
  if (text.length + PACKET_OVERHEAD > maxPacketBytes) {
    const message = `the statement has ${text.length} bytes, and the server's max_allowed_packet is ${maxPacketBytes}. Raise that, or divide the statement`;
    return { index: first, error: { errno: ERRORS.packetTooLarge, sqlState: "", message } };
  }

  const results: Result[] = [];
  let running = first;

  function onResult(result: Result): void {
    if (running < end - 1) logStatement(watched, script, running++, result);
    else results[0] = result;
  }

  const { error } = await watched.send({ text, onResult }, true);
  if (error) return { index: running, error };

  const [result] = results;
  if (!result) {
    // The server took several statements for one, as it may under an unforeseen `sql_mode`.
    throw new Error(
      `the server and Rollwright disagree about where the statements from line ${script.at(first).line} onwards end. Check their quotes and the sql_mode`,
    );
  }

  logStatement(watched, script, running, result);
  return undefined;
}

function logStatement(
  watched: WatchedConnection,
  script: MysqlRunnable,
  index: number,
  { rows, warnings }: Result,
): void {
  const statement = script.at(index);
  const opening = script.textOf(index).toString("latin1", 0, LABEL_BYTES);
  const verb = /\b[a-z]+\b/i.exec(opening.replace(/^\/\*M?!\d*/, ""))?.[0].toUpperCase() ?? "OK";
  const counted = statement.kind === "data" ? rows : undefined;

  const warned = warnings === 0 ? "" : ` (${warnings} ${warnings === 1 ? "warning" : "warnings"})`;
  const message = `${verb}${counted === undefined ? "" : ` ${counted}`}${warned}`;
  watched.context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows: counted });
}

/** Makes again the settings and table locks that the first `done` statements left in their session. */
export async function restoreSession(
  watched: WatchedConnection,
  script: MysqlRunnable,
  done: number,
): Promise<StepFailure | undefined> {
  const earlier = indexes(0, done);
  const locking = earlier.findLast((index) =>
    ["lock", "unlock", "begin"].includes(script.at(index).kind),
  );

  for (const index of earlier) {
    const { kind, sessionEffect, changesSettings } = script.at(index);
    const isReplayed = kind === "lock" ? index === locking : sessionEffect?.type === "replayable";
    if (!isReplayed) continue;

    const { error } = await watched.send({ text: script.textOf(index) }, true);
    if (!error) await noteEffects(watched, script, index);

    // A PREPARE may name a table that is gone by now. If it is needed, its EXECUTE will say so.
    const isPrepare = !changesSettings && /\bPREPARE\b/i.test(script.textOf(index).toString());
    if (!error || isPrepare) continue;

    const failed = stepFailure(watched, script, { index, error });
    return {
      ...failed,
      message: `cannot resume, because this setting could not be restored: ${failed.message}`,
    };
  }

  return undefined;
}

const SYNTAX_ERROR_LINE = / at line (\d+)$/;

/** What an interruption means for a step. */
export function stepFailure(
  watched: WatchedConnection,
  script: MysqlRunnable,
  { index, error }: Interruption,
): StepFailure {
  const { start, end, line } = script.at(index);
  const statement = { start, end, line };
  const { signal, lockGuard } = watched.context;

  if (!error || (signal.aborted && isOneOf(error, "interrupted"))) {
    return { cause: "stopped", message: "stopped", statement };
  }

  if (isOneOf(error, "lockTimeout", "deadlock")) {
    const guarded = lockGuard.timeoutMs > 0 && !script.setsLockTimeout;
    const blockers = watched.blockers ? `. Blocked by ${watched.blockers}` : "";
    watched.contended = true;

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

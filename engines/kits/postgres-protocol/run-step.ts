// The parts of running a step that do not depend on the server: sending statements in batches,
// finding the one that failed, and saying what its error means. Each engine commits in its own way.

import type pg from "pg";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../../runner/script.js";
import type { StepFailure } from "../../../runner/session.js";
import { LINE_FEED } from "../parse/bytes.js";
import type { RequestWatch } from "../request-watch.js";
import type { PostgresRunnable, PostgresStep } from "./script.js";
import { describeError } from "./server-error.js";
import type { BaseWatchedConnection } from "./watched-connection.js";

/** The server parses a whole message before it runs any of it, so larger ones are no faster. */
const BATCH_BYTES = 64 * 1024;
const ROW_COUNT = / (\d+)$/;

/** A working run is never idle for this long, so the server may end a session that is. */
export const ABANDONED_AFTER = "'2min'";

/** Dumps turn this off, so it is set again with each message of a transaction. */
export const IDLE_TRANSACTION_LIMIT = `SET idle_in_transaction_session_timeout = ${ABANDONED_AFTER}`;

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

/** Statements of a script that travel in one message, after some of our own. */
export interface Batch {
  readonly first: number;
  readonly end: number;
  readonly preamble: readonly string[];
}

interface Circumstances {
  readonly scope?: PostgresStep["scope"];
  /** The lock guard may try the step again. */
  readonly guarded: boolean;
  /** The statement was refused inside a transaction, though its code may not say so. */
  readonly refusedInside?: boolean;
}

export interface StatementError {
  readonly error: pg.DatabaseError;
  readonly statement?: Statement;
}

/** Where the batch that begins at `first` ends, which is at `limit` at the latest. */
export function batchEnd(script: PostgresRunnable, first: number, limit: number): number {
  const { start } = script.at(first);

  for (let index = first; index < limit; index++) {
    const { end, changesSettings, copyData } = script.at(index);
    if (changesSettings || copyData || end - start >= BATCH_BYTES) return index + 1;
  }

  return limit;
}

/** Sends a batch and logs each statement that completes. */
export async function sendBatch(
  watched: BaseWatchedConnection,
  script: PostgresRunnable,
  { first, end, preamble }: Batch,
): Promise<StatementError | undefined> {
  const statements = script.statements.slice(first, end);
  const opening = preamble.map((sql) => `${sql}; `).join("");
  const text = joinStatements(opening, script.content, statements);
  const data = statements.at(-1)?.copyData;
  let running = -preamble.length;

  function onComplete(message: string): void {
    const statement = statements[running++];
    if (!statement) return;

    const count = ROW_COUNT.exec(message)?.[1];
    const rows = count === undefined ? undefined : Number(count);
    watched.context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows });
  }

  const copyData = data && script.content.subarray(data.start, data.end);
  const { error } = await watched.send({ text, copyData, onComplete }, true);
  if (!error) return undefined;

  // A syntax error comes before any statement has run, so only its position tells where it is.
  if (error.position) {
    const countsBytes = watched.connection.parameters.get("server_encoding") === "SQL_ASCII";
    const characters = Number(error.position) - 1;
    const offset = countsBytes ? characters : byteOffset(text, characters);

    return { error, statement: locate(script.content, statements, offset - opening.length) };
  }

  const failed = statements[Math.min(Math.max(running, 0), statements.length - 1)];

  // The message as a whole was refused, as for a character that the database's encoding lacks.
  if (!failed || (running < 0 && statements.length > 1)) return { error };

  const copyRow = /^COPY .*?, line (\d+)/m.exec(error.where ?? "")?.[1];
  const line =
    failed.copyData && copyRow ? failed.copyData.line + Number(copyRow) - 1 : failed.line;
  return { error, statement: { start: failed.start, end: failed.end, line } };
}

/** Each statement is followed by one line feed. Only a script's last can lack its semicolon. */
function joinStatements(opening: string, content: Buffer, statements: Statement[]): Buffer {
  const size = statements.reduce((sum, { start, end }) => sum + end - start + 1, opening.length);
  const text = Buffer.allocUnsafe(size);
  let length = text.write(opening);
  let from: number | undefined;

  // Statements on consecutive lines are already joined, and one copy serves them all.
  for (const [index, { start, end }] of statements.entries()) {
    from ??= start;
    if (statements[index + 1]?.start === end + 1 && content[end] === LINE_FEED) continue;

    length += content.copy(text, length, from, end);
    text[length++] = LINE_FEED;
    from = undefined;
  }

  return text;
}

function byteOffset(text: Buffer, characters: number): number {
  let seen = 0;

  for (let offset = 0; offset < text.length; offset++) {
    const startsCharacter = ((text[offset] as number) & 0xc0) !== 0x80;
    if (startsCharacter && seen++ === characters) return offset;
  }

  return text.length;
}

/** The statement at `offset` of the joined text, with the line of that very byte. */
function locate(content: Buffer, statements: Statement[], offset: number): Statement | undefined {
  let remaining = Math.max(offset, 0);

  for (const [index, { start, end, line }] of statements.entries()) {
    if (remaining <= end - start || index === statements.length - 1) {
      const before = content.subarray(start, Math.min(start + remaining, end));
      const lineFeeds = before.reduce((count, byte) => count + Number(byte === LINE_FEED), 0);

      return { start, end, line: line + lineFeeds };
    }

    remaining -= end - start + 1;
  }

  return undefined;
}

/** The statement that arms the lock guard, unless it is off or the script has a timeout of its own. */
export function lockGuard({ context }: RequestWatch, script: PostgresRunnable): string | undefined {
  const { timeoutMs } = context.lockGuard;

  return script.setsLockTimeout || timeoutMs === 0 ? undefined : `SET lock_timeout = ${timeoutMs}`;
}

/** Runs again those of the first `done` statements that only set up their session. */
export async function restoreSettings(
  watched: BaseWatchedConnection,
  script: PostgresRunnable,
  done: number,
): Promise<StepFailure | undefined> {
  for (const index of script.sessionEffects(done)) {
    const statement = script.at(index);
    if (statement.sessionEffect?.type !== "replayable") continue;

    // A PREPARE may name a table that is gone by now. If it is needed, its EXECUTE will say so.
    const { error } = await watched.send({ text: script.textOf(index) });
    if (!error || script.outlivesRollback(index)) continue;

    const failed = stepFailure(watched, { error, statement }, { guarded: false });
    return {
      ...failed,
      message: `cannot resume, because this setting could not be restored: ${failed.message}`,
    };
  }

  return undefined;
}

/** What a server's error means for a step. */
export function stepFailure(
  watched: RequestWatch,
  { error, statement }: StatementError,
  { scope, guarded, refusedInside }: Circumstances,
): StepFailure {
  const { code = "" } = error;
  const message = describeError(error);

  if (code === QUERY_CANCELED && watched.context.signal.aborted) return { ...STOPPED, statement };

  if (code === LOCK_NOT_AVAILABLE) {
    const blockers = watched.blockers ? `. Blocked by ${watched.blockers}` : "";
    watched.contended = true;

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
  const message =
    "the script ended its transaction unexpectedly, so part of it may have been committed";

  return { cause: "error", message, statement, mayHaveCommitted: true };
}

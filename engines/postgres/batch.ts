import type pg from "pg";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../runner/script.js";
import type { PostgresRunnable } from "./runnable-script.js";
import type { WatchedConnection } from "./watched-connection.js";

/** The server parses a whole message before it runs any of it, so larger ones are no faster. */
const BATCH_BYTES = 64 * 1024;
const LINE_FEED = 0x0a;
const ROW_COUNT = / (\d+)$/;

/** Statements of a script that travel in one message, after some of our own. */
export interface Batch {
  readonly first: number;
  readonly end: number;
  readonly preamble: readonly string[];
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
  channel: WatchedConnection,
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
    channel.context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows });
  }

  const copyData = data && script.content.subarray(data.start, data.end);
  const { error } = await channel.send({ text, copyData, onComplete }, true);
  if (!error) return undefined;

  // A syntax error comes before any statement has run, so only its position tells where it is.
  if (error.position) {
    const countsBytes = channel.connection.parameters.get("server_encoding") === "SQL_ASCII";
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

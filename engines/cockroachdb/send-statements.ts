import { batchEnd, type StatementError, sendBatch } from "../postgres/batch.js";
import type { Channel } from "./channel.js";
import type { CockroachRunnable } from "./runnable-script.js";

/** The failed statement up to the line of the error, and then a line with a caret. */
export const SOURCE_DETAIL = /^source SQL:\n(.*)\n *\^$/s;

/** Where the message that begins at `first` ends, which is at `limit` at the latest. */
export function messageEnd(script: CockroachRunnable, first: number, limit: number): number {
  if (script.at(first).travelsAlone) return first + 1;

  const end = batchEnd(script, first, limit);
  for (let index = first + 1; index < end; index++) if (script.at(index).travelsAlone) return index;

  return end;
}

/** Sends statements in one message. A syntax error has no position here, but quotes its source. */
export async function sendStatements(
  channel: Channel,
  script: CockroachRunnable,
  first: number,
  end: number,
): Promise<StatementError | undefined> {
  const failed = await sendBatch(channel, script, { first, end, preamble: [] });
  const source = SOURCE_DETAIL.exec(failed?.error.detail ?? "")?.[1]?.trim();
  if (!failed || !source) return failed;

  const { error } = failed;
  const statement = script.statements
    .slice(first, end)
    .find(({ start, end }) => script.content.toString("utf8", start, end).startsWith(source));
  if (!statement) return end === first + 1 ? failed : { error };

  const line = statement.line + source.split("\n").length - 1;
  return { error, statement: { start: statement.start, end: statement.end, line } };
}

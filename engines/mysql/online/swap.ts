import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { query } from "../connection.js";
import type { Row } from "../exchange.js";
import { COMMIT } from "../history-table.js";
import { identifier } from "../quoting.js";
import { describeError } from "../server-error.js";
import { feeds } from "./leftovers.js";
import { sendGuarded } from "./send-guarded.js";
import { readTableFacts, type TableFacts } from "./table-facts.js";
import type { ToolJob } from "./tool.js";

/** One each for INSERT, UPDATE and DELETE. */
const TRIGGERS = 3;

/**
 * Checks a copy that triggers keep up to date, and swaps it in. Only the session that holds the
 * migration lock ever does that, so a tool that has outlived its run cannot change the table.
 */
export async function swap(job: ToolJob, before: TableFacts): Promise<string | undefined> {
  const { channel, alter, tables } = job;
  const table = identifier(alter.table.name);
  const log = (message: string): void =>
    channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message });

  await sendGuarded(channel, `ANALYZE TABLE ${tables.shadow}`, { isCleanUp: false });

  log("Comparing the copy with the table");
  const flaw = (await compareCounts(job)) ?? (await compareShapes(job, before));
  if (flaw) return flaw;
  if (channel.context.signal.aborted) return "stopped";

  const sql = `RENAME TABLE ${table} TO ${tables.old}, ${tables.shadow} TO ${table}`;
  const error = await sendGuarded(channel, sql, { isCleanUp: false });
  if (error) return `cannot swap the copy in: ${describeError(error)}`;

  if (before.foreignKeys.length > 0) {
    log(`The tool has added or removed underscores before the names of ${table}'s foreign keys`);
  }
  return undefined;
}

/** One statement sees both tables at one moment. Rows go missing where a key now finds them equal. */
async function compareCounts({ channel, alter, tables }: ToolJob): Promise<string | undefined> {
  const sql = `SELECT (SELECT COUNT(*) FROM ${identifier(alter.table.name)}) AS original,
    (SELECT COUNT(*) FROM ${tables.shadow}) AS copied LIMIT 1`;
  const rows: Row[] = [];

  const { error } = await channel.send(
    { text: Buffer.from(sql), onRow: (row) => rows.push(row) },
    true,
  );
  await query(channel, COMMIT);
  if (error) return `cannot count the copy's rows: ${describeError(error)}`;

  const [{ original, copied } = {}] = rows;
  return original === copied
    ? undefined
    : `the copy has ${copied} of the table's ${original} rows, so it was discarded. Does the change make values of a unique key equal?`;
}

async function compareShapes(
  { channel, alter, tables }: ToolJob,
  before: TableFacts,
): Promise<string | undefined> {
  const now = await readTableFacts(channel, alter.table.name);
  const copy = await readTableFacts(channel, tables.shadow);
  const isIntact =
    now?.digest === before.digest &&
    now.children.length === 0 &&
    now.triggers.length === TRIGGERS &&
    now.triggers.every((trigger) => feeds(tables, trigger));
  if (!isIntact || !copy) return "the table or its triggers were changed during the copy";

  // The tool finds the columns by matching patterns in SHOW CREATE TABLE.
  const copied = now.triggers.map(({ body }) => body.toLowerCase()).join();
  const earlier = new Set(before.columns.map(({ name }) => name.toLowerCase()));
  const missed = copy.columns.find(({ name, isGenerated }) => {
    const lowerName = name.toLowerCase();
    return (
      !isGenerated && earlier.has(lowerName) && !copied.includes(`new.${identifier(lowerName)}`)
    );
  });

  return missed && `the tool did not copy the column ${missed.name}, so its copy was discarded`;
}

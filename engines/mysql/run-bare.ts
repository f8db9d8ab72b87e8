import type { StepFailure } from "../../runner/session.js";
import { sendStatements } from "./batch.js";
import type { Channel } from "./channel.js";
import { query } from "./connection.js";
import { ROLLBACK } from "./history-table.js";
import type { MayOutliveRollback } from "./non-transactional.js";
import type { MysqlRunnable } from "./runnable-script.js";
import { isOneOf, type ServerError } from "./server-error.js";
import { inDoubt, stepFailure } from "./step-failure.js";
import type { MysqlStep } from "./steps.js";

/** Statements that go through a list, or drop before they create, and keep what they did on an error. */
const NOT_ATOMIC = [
  /^DROP\s+(?:TABLES?|VIEW|SEQUENCE|USER|ROLE)\b.*,/is,
  /^(?:CREATE|ALTER|RENAME)\s+(?:USER|ROLE)\b.*,/is,
  /^(?:GRANT|REVOKE)\b.*\b(?:TO|FROM)\b.*,/is,
  /^CREATE\s+OR\s+REPLACE\s+(?:TABLE|SEQUENCE)\b/i,
  /^DROP\s+(?:DATABASE|SCHEMA)\b/i,
];
const COMMENT_MARKS = /\/\*M?!\d*|\*\//g;
const OPENING_BYTES = 4_096;

/** The counters of statements that change nothing by themselves. */
const HARMLESS =
  /^Com_(?:show_|stmt_|(?:select|do|set_option|begin|commit|rollback|signal|resignal|get_diagnostics|prepare_sql|execute_sql|execute_immediate|dealloc_sql|call_procedure|compound_sql|create_temporary_table|drop_temporary_table)$)/;
const RUNS_SEVERAL = /^Com_(?:call_procedure|compound_sql)$/;
const SCHEMA_CHANGE = /^Com_(?:alter_table|create_(?:table|index|view)|drop_index|rename_table)$/;

type Counters = ReadonlyMap<string, string | null | undefined>;

/** Runs statements that commit by themselves. */
export async function runBare(
  channel: Channel,
  script: MysqlRunnable,
  { first, end }: MysqlStep,
  nonTransactional: () => Promise<MayOutliveRollback>,
): Promise<StepFailure | undefined> {
  const { kind, readsPreviousResult } = script.at(first);
  const counts = kind === "procedural" && !readsPreviousResult;
  const before = counts ? await readCounters(channel) : undefined;

  const interruption = await sendStatements(channel, script, first, end);
  if (!interruption) return undefined;

  const { index, error } = interruption;
  const failed = { ...stepFailure(channel, script, interruption), reached: index };
  if (!error || isOneOf(error, "packetTooLarge")) return failed;

  if (kind === "procedural") {
    // A routine may have failed inside a transaction of its own, which our next row would commit.
    await query(channel, ROLLBACK);

    const isClean = before && changedNothing(before, await readCounters(channel));
    return isClean ? failed : inDoubt(failed, "What it did before that may have been committed");
  }

  if (kind === "standalone") {
    return isAtomic(script.textOf(index), error)
      ? failed
      : inDoubt(failed, "A statement of this kind keeps what it did before an error");
  }

  return cameBeforeRows(error) || !(await nonTransactional())(index)
    ? failed
    : inDoubt(failed, "A non-transactional table keeps the rows that were written before an error");
}

function isAtomic(text: Buffer, error: ServerError): boolean {
  if (isOneOf(error, "syntax", "tableDenied", "databaseDenied", "lockTimeout")) return true;

  const opening = text.toString("utf8", 0, OPENING_BYTES).replace(COMMENT_MARKS, " ").trim();
  return !NOT_ATOMIC.some((pattern) => pattern.test(opening));
}

/** Errors in a statement's syntax, names or number of values. */
function cameBeforeRows(error: ServerError): boolean {
  return isOneOf(error, "syntax", "unknownColumn", "tableDenied") || error.sqlState === "21S01";
}

/** How many statements of each kind the session has begun, those inside routines included. */
async function readCounters(channel: Channel): Promise<Counters> {
  const rows = await query(channel, "SHOW SESSION STATUS LIKE 'Com%'");

  return new Map(rows.map((row) => [row.Variable_name ?? "", row.Value]));
}

/** Either nothing that writes was begun, or one prepared change of the schema was, and failed. */
function changedNothing(before: Counters, after: Counters): boolean {
  const begun = [...after].flatMap(([name, count]) => (count === before.get(name) ? [] : name));
  const writing = begun.filter((name) => !HARMLESS.test(name));
  if (after.size === 0) return false;

  const isSingle = writing.length === 1 && !begun.some((name) => RUNS_SEVERAL.test(name));
  return writing.length === 0 || (isSingle && SCHEMA_CHANGE.test(writing[0] ?? ""));
}

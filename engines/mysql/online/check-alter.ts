import type { Channel } from "../channel.js";
import type { Alter } from "./read-alters.js";
import type { TableFacts } from "./table-facts.js";
import type { OnlineTool } from "./tool.js";

/** Neither tool escapes these wherever it writes a table's name into SQL. */
const UNSAFE_IN_TABLE = /['"`\\?\p{Cc}]/u;
const OWN_TABLE = /^_rollwright_/i;
const EXEMPT =
  "Add LOCK=NONE or ALGORITHM=INSTANT to run it as written, or apply it without a tool";

/** Why the tool cannot carry out this statement here, whatever the table is like. */
export async function findStatementObstacle(
  channel: Channel,
  tool: OnlineTool,
  alter: Alter,
  flags: readonly string[],
): Promise<string | undefined> {
  const { database = channel.context.target.database, name } = alter.table;

  if (database !== channel.context.target.database) {
    return "the table is in another database, which this one's migration lock does not cover";
  }
  if (OWN_TABLE.test(name)) return "the table is Rollwright's own";
  if (UNSAFE_IN_TABLE.test(name)) {
    return "it cannot be given a table whose name has a quote, a backslash or a question mark";
  }
  return alter.obstacle ?? tool.findObstacle(channel, alter, flags);
}

export function findTableObstacle(
  tool: OnlineTool,
  facts: TableFacts | undefined,
): string | undefined {
  if (!facts) return "there is no such table";

  const { type, hasKey, triggers, children } = facts;
  if (type !== "BASE TABLE") return `it is not a plain table (its type is ${type})`;
  if (!hasKey) {
    return "the table has neither a primary key nor a unique key on NOT NULL columns. Add one first, with LOCK=NONE";
  }
  if (triggers.length > 0) {
    const names = triggers.map(({ name }) => name).join(", ");
    return `the table has triggers (${names}), which its copy would lack. ${EXEMPT}`;
  }
  if (children.length > 0) {
    return `foreign keys of ${children.join(", ")} refer to the table, and would not move to its copy. ${EXEMPT}`;
  }
  return tool.findTableObstacle?.(facts);
}

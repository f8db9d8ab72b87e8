import { identifier } from "../sql-text.js";
import { changesEquality, comparableWith, type TableChange } from "./table-change.js";
import { readTableFacts } from "./table-facts.js";
import type { ToolJob } from "./tool.js";
import { copiesInto } from "./work-tables.js";

/** One each for INSERT, UPDATE and DELETE. */
const TRIGGERS = 3;

/**
 * The tool's triggers write with REPLACE. If a unique key of the copy finds a new row equal to
 * another, that one is deleted in silence, even after we have compared the tables. They also fail
 * where the key has two collations. Such a change gets these bodies, under which the write that
 * would lose a row fails with error 1062, as it will once the table is altered.
 */
export function triggerFiles({ change, tables: { shadow } }: ToolJob): Record<string, string> {
  if (!changesUniqueness(change)) return {};

  const table = identifier(shadow);
  const names = change.copied.map(({ to }) => identifier(to.name));
  const rowOf = (row: string): string =>
    `${table} (${names.join(", ")}) VALUES (${names.map((name) => `${row}.${name}`).join(", ")})`;
  const isOldRow = change.key
    .map(({ to }) => `${identifier(to.name)} = ${comparableWith(to, `OLD.${identifier(to.name)}`)}`)
    .join(" AND ");
  const assignments = names.map((name) => `${name} = NEW.${name}`).join(", ");

  return {
    "INSERT.sql": `INSERT INTO ${rowOf("NEW")}`,
    // The row is copied first, since looking for one that is missing would lock a gap.
    "UPDATE.sql": `BEGIN INSERT IGNORE INTO ${rowOf("OLD")}; UPDATE ${table} SET ${assignments} WHERE ${isOldRow}; END`,
    "DELETE.sql": `DELETE FROM ${table} WHERE ${isOldRow}`,
  };
}

/** A key on an expression or a generated column may depend on any column. */
function changesUniqueness({ after, copied }: TableChange): boolean {
  return after.uniqueKeys
    .flatMap(({ columns }) => columns)
    .some((name) => {
      const column = copied.find(({ to }) => to.name === name);
      return !column || changesEquality(column);
    });
}

/** Whether the triggers still bring every write to the copy, and nothing else hangs on the table. */
export async function findTriggerFlaw(job: ToolJob): Promise<string | undefined> {
  const { watched, alter, change, tables } = job;
  const { triggers = [] } = (await readTableFacts(watched, alter.table.name)) ?? {};
  if (triggers.length !== TRIGGERS) return "the table's triggers were changed during the copy";

  const bodies = triggers.map(({ body }) => body);
  const isOurs = !changesUniqueness(change) || !bodies.some((body) => /REPLACE INTO/.test(body));
  if (!isOurs || !triggers.every((trigger) => copiesInto(tables, trigger))) {
    return "the tool did not make the triggers that this change needs, so its copy was discarded";
  }

  // The tool finds the columns by matching patterns in SHOW CREATE TABLE.
  const text = bodies.join().toLowerCase();
  const missed = change.copied.find(({ to }) => !text.includes(`new.${identifier(to.name)}`));

  return missed && `the tool did not copy the column ${missed.to.name}, so its copy was discarded`;
}

import { query, type Sender } from "./connection.js";
import { NO_LIMIT } from "./history-table.js";
import { literal, mentionOf } from "./quoting.js";
import type { MysqlRunnable } from "./runnable-script.js";

/** Whether a statement may write a table that no rollback restores, such as MyISAM or Aria. */
export type MayOutliveRollback = (index: number) => boolean;

interface Program {
  /** For a trigger, that of its table. */
  readonly name: string;
  /** Missing or empty where the account may not read it. */
  readonly body: string | null;
  readonly kind: "trigger" | "view" | "routine";
}

/** Looks at the tables of these databases, and at the triggers, views and routines that name them. */
export async function findNonTransactional(
  sender: Sender,
  script: MysqlRunnable,
  databases: readonly string[],
): Promise<MayOutliveRollback> {
  const inEach = (select: (database: string) => string[]): string =>
    databases
      .flatMap((database) => select(literal(database)))
      .map((sql) => `${sql} ${NO_LIMIT}`)
      .join("; ");

  // As binary, names come back in UTF-8 whichever character set the script has chosen.
  const found = await query<{ name: string }>(
    sender,
    inEach((database) => [
      `SELECT CAST(table_name AS BINARY) AS name FROM information_schema.tables
       WHERE table_schema = ${database} AND engine <> 'InnoDB' AND engine NOT IN
         (SELECT engine FROM information_schema.engines WHERE transactions = 'YES')`,
    ]),
  );
  if (found.length === 0) return () => false;

  const programs = await query<Program>(
    sender,
    inEach((database) => [
      selectPrograms("trigger", "event_object_table", "action_statement", "trigger", database),
      selectPrograms("view", "table_name", "view_definition", "table", database),
      selectPrograms("routine", "routine_name", "routine_definition", "routine", database),
    ]),
  );

  const tables = new Set(found.map(({ name }) => name.toLowerCase()));
  const routines = new Set<string>();
  follow(programs, tables, routines);

  const anything = mentionOf([...tables, ...routines]);
  const routine = routines.size > 0 ? mentionOf(routines) : undefined;

  return (index) => {
    const { writes, kind } = script.at(index);
    if (writes?.some(({ name }) => tables.has(name.toLowerCase()))) return true;

    const sought = writes || kind === "session" ? routine : anything;
    return sought?.test(script.textOf(index).toString()) === true;
  };
}

function selectPrograms(
  kind: Program["kind"],
  name: string,
  body: string,
  schemaPrefix: string,
  database: string,
): string {
  return `SELECT CAST(${name} AS BINARY) AS name, CAST(${body} AS BINARY) AS body, _binary'${kind}' AS kind
    FROM information_schema.${kind}s WHERE ${schemaPrefix}_schema = ${database}`;
}

/** Adds whatever leads to a name that is already there, until nothing more does. */
function follow(programs: readonly Program[], tables: Set<string>, routines: Set<string>): void {
  for (let known = 0; known < tables.size + routines.size; ) {
    known = tables.size + routines.size;
    const mention = mentionOf([...tables, ...routines]);

    for (const { name, body, kind } of programs) {
      const names = kind === "routine" ? routines : tables;
      if (!body || mention.test(body)) names.add(name.toLowerCase());
    }
  }
}

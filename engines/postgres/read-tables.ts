import pg from "pg";
import type { FoundTable } from "../../runner/session.js";
import { query, type Sender } from "./connection.js";
import { QueryError } from "./describe-error.js";
import { FIRST_USER_OID } from "./read-schema.js";

/** The other tool may be at work, and have its table locked. */
const LOCK_TIMEOUT = "'5s'";

export type TableName = Record<"name" | "schema", string>;

/** Finds the tables in every schema, those on the search path first. */
export async function readTables(sender: Sender, names: readonly string[]): Promise<FoundTable[]> {
  const lowerNames = names.map((name) => name.toLowerCase());
  const tables = await query<TableName>(
    sender,
    `SELECT relname AS name, (SELECT nspname FROM pg_catalog.pg_namespace n WHERE n.oid = relnamespace) AS schema
     FROM pg_catalog.pg_class
     WHERE oid >= ${FIRST_USER_OID} AND relkind IN ('r', 'p') AND relpersistence <> 't'
       AND pg_catalog.lower(relname) IN (${lowerNames.map(pg.escapeLiteral).join(", ")})
       AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE')
       AND pg_catalog.has_table_privilege(oid, 'SELECT')
     ORDER BY pg_catalog.pg_table_is_visible(oid) DESC, schema, name`,
  );

  const found: FoundTable[] = [];
  for (const table of tables) found.push(await readTable(sender, table, names));

  return found;
}

/** Reads a table that was asked for by one of `names`. */
export async function readTable(
  sender: Sender,
  { name, schema }: TableName,
  names: readonly string[],
): Promise<FoundTable> {
  return {
    name: names.find((asked) => asked.toLowerCase() === name.toLowerCase()) ?? name,
    qualifiedName: `${schema}.${name}`,
    rows: await readRows(sender, [schema, name].map(pg.escapeIdentifier).join(".")),
  };
}

async function readRows(sender: Sender, table: string): Promise<FoundTable["rows"]> {
  try {
    const rows = await query<Record<string, string | null>>(
      sender,
      `SET LOCAL lock_timeout = ${LOCK_TIMEOUT}; SELECT * FROM ${table}`,
    );

    return rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toLowerCase(), value])),
    );
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;

    throw new Error(`cannot read ${table}, which may be another tool's history: ${error.message}`, {
      cause: error,
    });
  }
}

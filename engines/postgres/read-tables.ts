import pg from "pg";
import type { FoundTable } from "../migration/session.js";
import { query, type Sender } from "./connection.js";
import { QueryError } from "./describe-error.js";

/** The other tool may be at work, and have its table locked. */
const LOCK_TIMEOUT = "'5s'";

/** Finds the tables in every schema, those on the search path first. */
export async function readTables(sender: Sender, names: readonly string[]): Promise<FoundTable[]> {
  const lowerNames = names.map((name) => name.toLowerCase());
  const tables = await query<Record<"name" | "schema" | "quoted", string>>(
    sender,
    `SELECT c.relname AS name, n.nspname AS schema,
       pg_catalog.format('%I.%I', n.nspname, c.relname) AS quoted
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
     WHERE pg_catalog.lower(c.relname) IN (${lowerNames.map(pg.escapeLiteral).join(", ")})
       AND c.relkind IN ('r', 'p') AND c.relpersistence <> 't'
       AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
       AND pg_catalog.has_table_privilege(c.oid, 'SELECT')
     ORDER BY pg_catalog.pg_table_is_visible(c.oid) DESC, n.nspname, c.relname`,
  );

  const found: FoundTable[] = [];
  for (const { name, schema, quoted } of tables) {
    found.push({
      name: names[lowerNames.indexOf(name.toLowerCase())] ?? name,
      qualifiedName: `${schema}.${name}`,
      rows: await readRows(sender, quoted),
    });
  }

  return found;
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

    throw new Error(`cannot read ${table}, which may be another tool's history: ${error.message}`);
  }
}

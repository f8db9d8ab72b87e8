// The history is a table in the target database, so that a step and its row commit together.
// Rows are written by `writeHistory` of the protocol's kit; this file finds, creates and reads them.

import pg from "pg";
import type { HistoryRow } from "../../runner/history/rows.js";
import type { FoundTable } from "../../runner/session.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import {
  HISTORY_COLUMNS,
  OWN_SCHEMA,
  readTable,
  type TableName,
} from "../kits/postgres-protocol/history.js";
import { INSUFFICIENT_PRIVILEGE } from "../kits/postgres-protocol/server-error.js";
import { QueryError } from "../kits/query-error.js";
import { type StoredRow, toHistoryRow, WRITTEN_COLUMNS } from "../kits/stored-history.js";

const OWN_TABLE = `${OWN_SCHEMA}.history`;
const FALLBACK_TABLE = "_rollwright_history";

/** The fallback is also sought off the search path, which a migration may have changed since. */
const FIND_TABLE = `
  SELECT pg_catalog.format('%I.%I', n.nspname, c.relname) AS name
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relname IN ('history', '${FALLBACK_TABLE}') AND c.relkind = 'r' AND c.relpersistence = 'p'
    AND CASE c.relname WHEN 'history' THEN n.nspname = '${OWN_SCHEMA}'
      ELSE pg_catalog.pg_table_is_visible(c.oid) OR pg_catalog.pg_has_role(c.relowner, 'USAGE') END
  ORDER BY c.relname = 'history', pg_catalog.pg_table_is_visible(c.oid) DESC, c.oid
  LIMIT 1`;

const EMPTY_HISTORY: HistorySnapshot = { rows: [], xminSum: 0 };

/** All lower ones are the system's, so an index passes over its thousands of objects. */
export const FIRST_USER_OID = 16384;

/** A history as it was read. Changing or deleting any of its rows changes the sum of their `xmin`. */
export interface HistorySnapshot {
  readonly rows: readonly HistoryRow[];
  readonly xminSum: number;
}

/** The history's qualified name, if the database has one. */
export async function findHistory(sender: Sender): Promise<string | undefined> {
  const [table] = await query<{ name: string }>(sender, FIND_TABLE);

  return table?.name;
}

/** Creates the history in a schema of its own, or else in the role's, and gives its name. */
export async function createHistory(sender: Sender): Promise<string> {
  const create = (name: string): string => `CREATE TABLE ${name} (${HISTORY_COLUMNS})`;

  // A schema made beforehand for a role that may not create any serves as well.
  const [found] = await query(
    sender,
    `SELECT pg_catalog.to_regnamespace('${OWN_SCHEMA}') AS own, current_schema() AS fallback`,
  );

  try {
    await query(sender, `${found?.own ? "" : `CREATE SCHEMA ${OWN_SCHEMA};`} ${create(OWN_TABLE)}`);
    return OWN_TABLE;
  } catch (error) {
    const denied = error instanceof QueryError && error.code === INSUFFICIENT_PRIVILEGE;
    if (!denied || !found?.fallback) throw error;
  }

  const name = `${pg.escapeIdentifier(found.fallback)}.${FALLBACK_TABLE}`;
  await query(sender, create(name));

  return name;
}

/** Fetches only the rows after `known`, if those are still as they were. */
export async function readHistory(
  sender: Sender,
  table: string,
  known = EMPTY_HISTORY,
): Promise<HistorySnapshot> {
  const newest = known.rows.at(-1)?.id ?? 0;
  const earlier = `SELECT sum(xmin::text::int8) AS xmin FROM ${table} WHERE id <= ${newest};`;
  const added = await query<StoredRow & { xmin: string }>(
    sender,
    `${newest > 0 ? earlier : ""}
     SELECT xmin, ${WRITTEN_COLUMNS}, extract(epoch FROM recorded_at) * 1000 AS recorded_ms
     FROM ${table} WHERE id > ${newest} ORDER BY id`,
  );
  if (newest > 0 && Number(added.shift()?.xmin) !== known.xminSum)
    return readHistory(sender, table);

  return {
    rows: known.rows.concat(added.map(toHistoryRow)),
    xminSum: added.reduce((sum, row) => sum + Number(row.xmin), known.xminSum),
  };
}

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

import pg from "pg";
import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import { type StoredRow, storedValues, toHistoryRow, WRITTEN_COLUMNS } from "../stored-history.js";
import { query, type Sender } from "./connection.js";
import { QueryError } from "./describe-error.js";

export const OWN_SCHEMA = "_rollwright";
const OWN_TABLE = `${OWN_SCHEMA}.history`;
const FALLBACK_TABLE = "_rollwright_history";
const INSUFFICIENT_PRIVILEGE = "42501";

export const HISTORY_COLUMNS = `
  id bigint PRIMARY KEY,
  version text NOT NULL,
  path text NOT NULL,
  sheet_sha256 text NOT NULL,
  checksum text NOT NULL,
  state text NOT NULL CHECK (state IN ('APPLIED', 'PARTIAL', 'SKIPPED', 'BASELINE', 'BASELINE_UP_TO')),
  statements_done integer NOT NULL,
  prefix_checksum text NOT NULL,
  in_flight_line integer,
  in_flight_checksum text,
  applied_by text NOT NULL,
  workspace text NOT NULL,
  task text NOT NULL,
  run bigint NOT NULL,
  recorded_at timestamptz NOT NULL DEFAULT pg_catalog.clock_timestamp()`;

/** The fallback is also sought off the search path, which a migration may have changed since. */
const FIND_TABLE = `
  SELECT pg_catalog.format('%I.%I', n.nspname, c.relname) AS name
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relname IN ('history', '${FALLBACK_TABLE}') AND c.relkind = 'r' AND c.relpersistence = 'p'
    AND CASE c.relname WHEN 'history' THEN n.nspname = '${OWN_SCHEMA}'
      ELSE pg_catalog.pg_table_is_visible(c.oid) OR pg_catalog.pg_has_role(c.relowner, 'USAGE') END
  ORDER BY c.relname = 'history', pg_catalog.pg_table_is_visible(c.oid) DESC, c.oid
  LIMIT 1`;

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

/** A history as it was read. Changing or deleting any of its rows changes the sum of their `xmin`. */
export interface HistorySnapshot {
  readonly rows: readonly HistoryRow[];
  readonly xminSum: number;
}

const EMPTY_HISTORY: HistorySnapshot = { rows: [], xminSum: 0 };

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

/**
 * The statements that write a row. Its id is null, which the table refuses, unless `holdsLock` is
 * true and the newest row is still the one that was read.
 */
export function writeHistory(
  table: string,
  { row, replaces }: HistoryWrite,
  holdsLock: string,
): string {
  const newest = `(SELECT coalesce(max(id), 0) FROM ${table})`;
  const id = `CASE WHEN ${holdsLock} AND ${newest} = ${row.id - 1} THEN ${row.id} END`;
  const values = storedValues(row, pg.escapeLiteral);

  const insert = `INSERT INTO ${table} (${WRITTEN_COLUMNS}) VALUES (${id}, ${values})`;
  return replaces === undefined ? insert : `${insert}; DELETE FROM ${table} WHERE id = ${replaces}`;
}

/** Says of a refused statement what it was for. */
export async function explained<Result>(
  verb: string,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;

    throw new Error(`cannot ${verb} Rollwright's history in this database: ${error.message}`);
  }
}

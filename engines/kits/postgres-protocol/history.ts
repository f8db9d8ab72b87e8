import pg from "pg";
import type { HistoryWrite } from "../../../runner/history/rows.js";
import type { FoundTable } from "../../../runner/session.js";
import { explainRefusal } from "../query-error.js";
import { storedValues, WRITTEN_COLUMNS, withLowerCaseNames } from "../stored-history.js";
import { query, type Sender } from "./connection.js";

export const OWN_SCHEMA = "_rollwright";

/** Other releases read and write this table too, so its columns must not change. */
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

/**
 * The statements that write a row. Its id is null, which the table refuses, unless `holdsLock` is
 * true and the newest row is still the one that was read. The check is part of the INSERT, so a
 * writer that has lost the lock, or decided from an old history, fails its whole transaction.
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

/** The other tool may be at work, and have its table locked. */
const LOCK_TIMEOUT = "'5s'";

export type TableName = Record<"name" | "schema", string>;

/** Reads a table that was asked for by one of `names`. */
export async function readTable(
  sender: Sender,
  { name, schema }: TableName,
  names: readonly string[],
): Promise<FoundTable> {
  const table = [schema, name].map(pg.escapeIdentifier).join(".");
  const sql = `SET LOCAL lock_timeout = ${LOCK_TIMEOUT}; SELECT * FROM ${table}`;
  const action = `read ${table}, which may be another tool's history`;

  return {
    name: names.find((asked) => asked.toLowerCase() === name.toLowerCase()) ?? name,
    qualifiedName: `${schema}.${name}`,
    rows: (await query(sender, sql).catch(explainRefusal(action))).map(withLowerCaseNames),
  };
}

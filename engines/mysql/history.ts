// The history is an InnoDB table in the target database, so that data statements commit together
// with their row. Other releases read and write it too, so its columns must not change.

import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { FoundTable } from "../../runner/session.js";
import { ignoreCodes } from "../kits/query-error.js";
import {
  type StoredRow,
  storedValues,
  toHistoryRow,
  WRITTEN_COLUMNS,
  withLowerCaseNames,
} from "../kits/stored-history.js";
import { query, type Sender } from "./connection.js";
import { ERRORS } from "./server-error.js";
import { COMMIT, identifier, literal, NO_LIMIT } from "./sql-text.js";

export const HISTORY_TABLE = "_rollwright_history";

/** No AUTO_INCREMENT, which would change a script's LAST_INSERT_ID(). */
const COLUMNS = `
  id bigint NOT NULL PRIMARY KEY,
  version text NOT NULL,
  path text NOT NULL,
  sheet_sha256 varchar(64) NOT NULL,
  checksum varchar(64) NOT NULL,
  state varchar(32) NOT NULL,
  statements_done integer NOT NULL,
  prefix_checksum varchar(64) NOT NULL,
  in_flight_line integer,
  in_flight_checksum varchar(64),
  applied_by text NOT NULL,
  workspace text NOT NULL,
  task text NOT NULL,
  run bigint NOT NULL,
  recorded_at datetime(6) NOT NULL COMMENT 'UTC'`;

export function historyIn(database: string): string {
  return `${identifier(database)}.${HISTORY_TABLE}`;
}

export async function createHistory(sender: Sender, table: string): Promise<void> {
  await query(
    sender,
    `CREATE TABLE ${table} (${COLUMNS}) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`,
  );
}

/** Undefined if there is no such table. It locks, so as to wait for a commit that is under way. */
export async function readHistory(
  sender: Sender,
  table: string,
): Promise<HistoryRow[] | undefined> {
  const time = "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', recorded_at) DIV 1000 AS recorded_ms";
  const sql = `SELECT ${WRITTEN_COLUMNS}, ${time} FROM ${table} ORDER BY id ${NO_LIMIT} LOCK IN SHARE MODE; ${COMMIT}`;
  const rows = await query<StoredRow>(sender, sql).catch(ignoreCodes(ERRORS.unknownTable));

  return rows?.map(toHistoryRow);
}

/**
 * The statements that write a row. The key refuses an id that is taken. With `checksNewest` the id
 * is null, and so refused too, unless the newest row is the one before it.
 */
export function writeHistory(
  table: string,
  { row, replaces }: HistoryWrite,
  { checksNewest }: { checksNewest: boolean },
): string {
  const newest = `(SELECT id FROM (SELECT COALESCE(MAX(id), 0) AS id FROM ${table}) newest)`;
  const id = checksNewest ? `IF(${newest} = ${row.id - 1}, ${row.id}, NULL)` : row.id;
  const insert = `INSERT INTO ${table} (${WRITTEN_COLUMNS}, recorded_at)
    VALUES (${id}, ${storedValues(row, literal)}, UTC_TIMESTAMP(6))`;

  return replaces === undefined ? insert : `${insert}; DELETE FROM ${table} WHERE id = ${replaces}`;
}

/** Other tools' histories: the readable tables of this database that have one of these names. */
export async function readTables(sender: Sender, names: readonly string[]): Promise<FoundTable[]> {
  const tables = await query(sender, "SHOW TABLES");
  const found: FoundTable[] = [];

  for (const table of tables.flatMap((row) => Object.values(row) as string[])) {
    const name = names.find((wanted) => wanted.toLowerCase() === table.toLowerCase());
    if (name === undefined) continue;

    const sql = `SELECT * FROM ${identifier(table)} ${NO_LIMIT}; ${COMMIT}`;
    const rows = await query(sender, sql).catch(ignoreCodes(ERRORS.tableDenied));
    if (rows) found.push({ name, qualifiedName: table, rows: rows.map(withLowerCaseNames) });
  }

  return found;
}

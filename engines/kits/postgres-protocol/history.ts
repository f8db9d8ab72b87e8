import pg from "pg";
import type { HistoryWrite } from "../../../runner/history/rows.js";
import type { FoundTable } from "../../../runner/session.js";
import { storedValues, WRITTEN_COLUMNS } from "../sql-history.js";
import { query, type Sender } from "./connection.js";
import { QueryError } from "./server-error.js";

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

/** Adds to the server's error that it was about the history, and not about the user's script. */
export async function explainHistoryError<Result>(
  verb: string,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;

    throw new Error(`cannot ${verb} Rollwright's history in this database: ${error.message}`, {
      cause: error,
    });
  }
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

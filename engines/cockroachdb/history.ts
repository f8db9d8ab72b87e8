// The history has the same columns as on PostgreSQL. A leased lock can be lost without notice, so
// every write checks the lock's fence in its own transaction; see `LockTable`.

import pg from "pg";
import type { HistoryRow } from "../../runner/history/rows.js";
import type { FoundTable } from "../../runner/session.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import { readTable, type TableName } from "../kits/postgres-protocol/history.js";
import { INSUFFICIENT_PRIVILEGE } from "../kits/postgres-protocol/server-error.js";
import { type StoredRow, toHistoryRow, WRITTEN_COLUMNS } from "../kits/stored-history.js";
import { queryOwnTable } from "./bookkeeping.js";

/** Undefined if there is no such table. The condition keeps it legal under `disallow_full_table_scans`. */
export async function readHistory(
  sender: Sender,
  table: string,
): Promise<HistoryRow[] | undefined> {
  const sql = `SELECT ${WRITTEN_COLUMNS}, extract(epoch FROM recorded_at) * 1000 AS recorded_ms
      FROM ${table} WHERE id > 0 ORDER BY id`;

  return (await queryOwnTable<StoredRow>(sender, sql))?.map(toHistoryRow);
}

/** Finds the tables in every schema, those of the current one first. */
export async function readTables(sender: Sender, names: readonly string[]): Promise<FoundTable[]> {
  const lowerNames = names.map((name) => pg.escapeLiteral(name.toLowerCase()));
  const tables = await query<TableName>(
    sender,
    `SELECT table_name AS name, table_schema AS "schema" FROM information_schema.tables
     WHERE table_type = 'BASE TABLE' AND lower(table_name) IN (${lowerNames.join(", ")})
     ORDER BY table_schema = current_schema() DESC, table_schema, table_name`,
  );

  const found: FoundTable[] = [];
  for (const table of tables) {
    try {
      found.push(await readTable(inTransactions(sender), table, names));
    } catch (error) {
      // Tables are listed whether or not the account may read them.
      const { cause } = error as { cause?: { code?: string } };
      if (cause?.code !== INSUFFICIENT_PRIVILEGE) throw error;
    }
  }

  return found;
}

/** Without BEGIN, SET LOCAL does nothing here, and a read waits for a writer without limit. */
function inTransactions(sender: Sender): Sender {
  return {
    send: (request) =>
      sender.send({ ...request, text: Buffer.from(`BEGIN; ${request.text}; COMMIT`) }),
  };
}

import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import { explained, HISTORY_COLUMNS, writeHistory } from "../postgres/history-table.js";
import { type StoredRow, toHistoryRow, WRITTEN_COLUMNS } from "../stored-history.js";
import type { Keeper } from "./keeper.js";
import { createOwn, ownTable, queryOwn } from "./own-tables.js";

export class HistoryTable {
  private readonly table: string;
  private exists = false;

  constructor(
    private readonly keeper: Keeper,
    database: string,
  ) {
    this.table = ownTable(database, "history");
  }

  /** The condition on `id` keeps it legal under `disallow_full_table_scans`. */
  async read(): Promise<HistoryRow[]> {
    const sql = `SELECT ${WRITTEN_COLUMNS}, extract(epoch FROM recorded_at) * 1000 AS recorded_ms
      FROM ${this.table} WHERE id > 0 ORDER BY id`;
    const rows = await explained("read", () => queryOwn<StoredRow>(this.keeper, sql));
    this.exists = rows !== undefined;

    return rows?.map(toHistoryRow) ?? [];
  }

  async ensure(): Promise<void> {
    if (!this.exists) await createOwn(this.keeper.awaitingJobs, this.table, HISTORY_COLUMNS);
    this.exists = true;
  }

  /** The statements that write a row, and fail unless the fence is the writer's. */
  statementsFor(write: HistoryWrite, fence: { hold: string; isOwn: string }): string {
    return `${fence.hold}; ${writeHistory(this.table, write, fence.isOwn)}`;
  }
}

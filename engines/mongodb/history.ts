import type { HistoryRow } from "../../runner/history/rows.js";
import { type StoredRow, toDocument, toHistoryRow } from "../kits/stored-history.js";
import { OWN_PREFIX } from "./parse/command.js";
import type { WatchedConnection } from "./watched-connection.js";

export const HISTORY = `${OWN_PREFIX}_history`;

/** Taking the lock has waited for a majority to hold every row that was written before. */
export async function readHistory(watched: WatchedConnection): Promise<HistoryRow[]> {
  const documents = await watched.list(watched.database, {
    find: HISTORY,
    sort: { _id: 1 },
    readConcern: { level: "majority" },
  });

  return documents.map((document) => toHistoryRow({ ...document, id: document._id } as StoredRow));
}

/** The row's id is its `_id`, so of two writers that read the same history only one succeeds. */
export function insertRow(watched: WatchedConnection, row: HistoryRow): Promise<boolean> {
  const { id, ...fields } = toDocument(row);

  return watched.insert(HISTORY, { _id: id, ...fields });
}

export async function deleteRow(watched: WatchedConnection, id: number): Promise<void> {
  await watched.write({ delete: HISTORY, deletes: [{ q: { _id: id }, limit: 1 }] });
}

import type { HistoryRow } from "../../runner/history/rows.js";
import { fromDocument, type HistoryDocument } from "../kits/command-session.js";
import { OWN_PREFIX } from "./parse/command.js";
import type { Channel } from "./watched-connection.js";

/** Taking the lock has waited for a majority to hold every row that was written before. */
export async function readHistory(channel: Channel): Promise<HistoryRow[]> {
  const documents = await channel.list(channel.database, {
    find: HISTORY,
    sort: { _id: 1 },
    readConcern: { level: "majority" },
  });

  return documents.map((document) =>
    fromDocument({ ...document, id: document._id } as HistoryDocument),
  );
}

export const HISTORY = `${OWN_PREFIX}_history`;

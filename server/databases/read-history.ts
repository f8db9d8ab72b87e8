import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ListDatabaseHistoryRequest } from "../../gen/rollwright/v1/database_service_pb.js";
import {
  type HistoryEntry,
  HistoryEntry_State,
  HistoryEntrySchema,
} from "../../gen/rollwright/v1/history_pb.js";
import type { HistoryRow } from "../../runner/history/rows.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Dependencies } from "../dependencies.js";
import { readPage } from "../paging.js";
import { openTarget } from "./open-source.js";

export async function readHistoryPage(
  { store, runner }: Dependencies,
  database: DatabaseRecord,
  request: ListDatabaseHistoryRequest,
): Promise<{ entries: HistoryEntry[]; nextPageToken: string }> {
  const { items, nextPageToken } = await readPage<HistoryRow, [number]>(request, {
    start: [0],
    keyOf: (row) => [row.id],

    async fetch([after], limit) {
      const history = await runner.readHistory(await openTarget(store, database));
      return history.filter((row) => row.id > after).slice(0, limit);
    },
  });

  return { entries: items.map(toEntry), nextPageToken };
}

function toEntry(row: HistoryRow): HistoryEntry {
  const { version, path, sheetSha256, checksum, statementsDone } = row;

  return create(HistoryEntrySchema, {
    id: BigInt(row.id),
    version,
    path,
    state: HistoryEntry_State[row.state],
    sheetSha256,
    checksum,
    statementsDone,
    inFlightLine: row.inFlight?.line,
    creator: row.appliedBy,
    origin: row.task,
    createTime: row.recordedAt && timestampFromDate(row.recordedAt),
  });
}

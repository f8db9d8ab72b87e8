import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ListDatabaseHistoryRequest } from "../../gen/rollwright/v1/database_service_pb.js";
import {
  type DatabaseVersion,
  DatabaseVersionSchema,
  type HistoryEntry,
  HistoryEntry_State,
  HistoryEntrySchema,
} from "../../gen/rollwright/v1/history_pb.js";
import type { HistoryRow } from "../../runner/history/rows.js";
import { summarise } from "../../runner/history/summary.js";
import { TargetError } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Dependencies } from "../dependencies.js";
import { toDatabase } from "../instances/replies.js";
import { readPage } from "../requests/paging.js";
import { askEach, openTarget } from "./ask-each.js";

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

/** Asks each database for its history. `databases` are in order of their instances. */
export function readVersions(
  deps: Dependencies,
  databases: readonly DatabaseRecord[],
  signal: AbortSignal,
): Promise<DatabaseVersion[]> {
  return askEach(deps.store, databases, {
    signal,
    ask: async (database, target) => toVersion(database, await deps.runner.readHistory(target)),
    onFailure: toVersion,
  });
}

function toVersion(record: DatabaseRecord, answer: HistoryRow[] | TargetError): DatabaseVersion {
  const { name: database, environment } = toDatabase(record);
  if (answer instanceof TargetError) {
    return create(DatabaseVersionSchema, { database, environment, error: answer.message });
  }

  const recordedAt = answer.at(-1)?.recordedAt;
  const updateTime = recordedAt && timestampFromDate(recordedAt);

  return create(DatabaseVersionSchema, { database, environment, updateTime, ...summarise(answer) });
}

import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import { type DatabaseVersion, DatabaseVersionSchema } from "../../gen/rollwright/v1/history_pb.js";
import type { HistoryRow } from "../../runner/history/rows.js";
import { summarise } from "../../runner/history/summary.js";
import { TargetError } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Dependencies } from "../dependencies.js";
import { toDatabase } from "../instances/replies.js";
import { askEach } from "./ask-each.js";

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

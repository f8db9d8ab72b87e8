import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { HistoryRow } from "../../engines/migration/history.js";
import { summarise } from "../../engines/migration/summary.js";
import { TargetError } from "../../engines/target.js";
import {
  type DatabaseVersion,
  DatabaseVersionSchema,
} from "../../gen/rollwright/v1/database_service_pb.js";
import { ConnectionFailure_Reason } from "../../gen/rollwright/v1/instance_pb.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { toDatabase } from "../instances/replies.js";
import { openSource } from "./open-source.js";

const PARALLEL_INSTANCES = 8;
const PARALLEL_DATABASES = 4;

/** Asks each database for its history. `databases` are in order of their instances. */
export async function readVersions(
  deps: Dependencies,
  databases: readonly DatabaseRecord[],
  signal: AbortSignal,
): Promise<DatabaseVersion[]> {
  const instanceIds = [...new Set(databases.map((database) => database.instanceId))];

  const byInstance = await inParallel(instanceIds, PARALLEL_INSTANCES, async (instanceId) => {
    const { source, maxConnections } = await openSource(deps.store, instanceId);
    const own = databases.filter((database) => database.instanceId === instanceId);
    const limit = Math.min(maxConnections || PARALLEL_DATABASES, PARALLEL_DATABASES);

    // Otherwise each database of a server that is away would wait out its own time limit.
    let outage: TargetError | undefined;

    return inParallel(own, limit, async (database) => {
      signal.throwIfAborted();
      if (outage) return toVersion(database, outage);

      try {
        const target = { ...source, database: database.name };
        return toVersion(database, await deps.targets.readHistory(target));
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        if (error.reason === ConnectionFailure_Reason.UNREACHABLE) outage = error;

        return toVersion(database, error);
      }
    });
  });

  return byInstance.flat();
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

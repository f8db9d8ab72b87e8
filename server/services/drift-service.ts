// Drift is a difference between a database's schema and the one that was recorded after its last
// rollout. It means that someone changed the schema without Rollwright.

import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ServiceImpl } from "@connectrpc/connect";
import {
  type DatabaseDrift,
  DatabaseDriftSchema,
  type DriftService,
  type SchemaChange,
  SchemaChange_Type,
  SchemaChangeSchema,
  DatabaseDrift_State as State,
} from "../../gen/rollwright/v1/drift_service_pb.js";
import { TargetBusy } from "../../runner/moving-in/record.js";
import { compareSchemas, type Difference } from "../../runner/schema/compare.js";
import {
  hasExecutedSince,
  isKnownFormat,
  parseSchema,
  SNAPSHOT_FORMAT,
  type Snapshot,
  type SnapshotFormat,
} from "../../runner/schema/snapshot.js";
import type { Target } from "../../runner/target.js";
import type { Db } from "../../store/connection/connect.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { databaseName } from "../../store/resource-names.js";
import {
  findSnapshot,
  loadSchema,
  type RecordedSchema,
  saveSnapshot,
} from "../../store/snapshots.js";
import { callerOf } from "../access/caller.js";
import { askEach, openTarget } from "../databases/ask-each.js";
import { findDatabase, findDatabasePage } from "../databases/find-databases.js";
import type { Dependencies } from "../dependencies.js";
import { Reason, refusal } from "../refusal.js";

const MAX_CHANGES = 200;
const LATER_FORMAT = "a later release recorded its schema, so upgrade this server";

type Verdict = Exclude<MessageInitShape<typeof DatabaseDriftSchema>, DatabaseDrift>;

export function createDriftService(deps: Dependencies): ServiceImpl<typeof DriftService> {
  const { db } = deps.store;

  return {
    async listDatabaseDrifts(request, context) {
      const { items, nextPageToken } = await findDatabasePage(db, callerOf(context), request);
      return { databaseDrifts: await readDrifts(deps, items, context.signal), nextPageToken };
    },

    async acceptDatabaseSchema({ name, schemaSha256 }, context) {
      const database = await findDatabase(db, callerOf(context), "name", name);
      const acceptance = { recordedBy: callerOf(context).name, seenSha256: schemaSha256 };

      return { schemaSha256: await acceptSchema(deps, database, acceptance) };
    },
  };
}

function readDrifts(
  { store, runner }: Dependencies,
  databases: readonly DatabaseRecord[],
  signal: AbortSignal,
): Promise<DatabaseDrift[]> {
  async function ask(database: DatabaseRecord, target: Target): Promise<DatabaseDrift> {
    // The record is read first, so a rollout that ends between the two reads is not taken for drift.
    const recorded = await findSnapshot(store.db, database);
    const present = await runner.readSchema(target, formatOf(recorded));

    return toDrift(database, {
      ...(await compareWithRecorded(store.db, recorded, present)),
      schemaSha256: present.sha256,
      incompleteObjects: present.incomplete.slice(0, MAX_CHANGES),
      recordedSha256: recorded?.sha256,
      recordedBy: recorded?.recordedBy,
      recordTime: recorded && timestampFromDate(recorded.recordTime),
    });
  }

  return askEach(store, databases, {
    signal,
    ask,
    onFailure: (database, error) =>
      toDrift(database, { state: State.UNREADABLE, error: error.message }),
  });
}

/** A database is read as it was when it was recorded, so an upgrade alone never shows as drift. */
function formatOf(recorded: RecordedSchema | undefined): SnapshotFormat {
  return recorded && isKnownFormat(recorded.format) ? recorded.format : SNAPSHOT_FORMAT;
}

async function compareWithRecorded(
  db: Db,
  recorded: RecordedSchema | undefined,
  present: Snapshot,
): Promise<Verdict> {
  if (!recorded) return { state: State.NEVER_RECORDED };
  if (recorded.sha256 === present.sha256) return { state: State.CLEAN };
  if (hasExecutedSince(recorded, present)) return { state: State.NOT_RECORDED_SINCE };

  if (!isKnownFormat(recorded.format)) return { state: State.UNREADABLE, error: LATER_FORMAT };

  const before = parseSchema(await loadSchema(db, recorded.sha256));
  const differences = compareSchemas(before, parseSchema(present.content));
  const changes = differences.slice(0, MAX_CHANGES).map(toChange);

  return { state: State.DRIFTED, changes, changeCount: differences.length };
}

function toDrift({ instanceId, name }: DatabaseRecord, verdict: Verdict): DatabaseDrift {
  return create(DatabaseDriftSchema, { ...verdict, database: databaseName(instanceId, name) });
}

function toChange({ kind, name, before, after }: Difference): SchemaChange {
  const kept = after === undefined ? SchemaChange_Type.REMOVED : SchemaChange_Type.CHANGED;
  const type = before === undefined ? SchemaChange_Type.ADDED : kept;

  return create(SchemaChangeSchema, { type, kind, object: name, before, after });
}

/**
 * Saves under the database's lock, so that it cannot overwrite a later run's recording.
 * An empty `seenSha256` accepts whatever is there.
 */
async function acceptSchema(
  { store, runner }: Dependencies,
  database: DatabaseRecord,
  { recordedBy, seenSha256 }: { recordedBy: string; seenSha256: string },
): Promise<string> {
  const key = { instanceId: database.instanceId, database: database.name };
  const target = await openTarget(store, database);
  const seenFormat = formatOf(await findSnapshot(store.db, database));

  // The callback returns its own errors. If it threw them, the runner would blame the target.
  const result = await runner
    .holdSchema(target, async (read) => {
      // What is saved is read first, so it holds nothing that came after what the person saw.
      const snapshot = await read(SNAPSHOT_FORMAT);
      const seen = seenFormat === SNAPSHOT_FORMAT ? snapshot : await read(seenFormat);

      if (seenSha256 !== "" && ![seen.sha256, snapshot.sha256].includes(seenSha256)) {
        return refusal(
          Reason.CONCURRENT_CHANGE,
          "its schema has changed again. Review the new drift. Nothing was recorded.",
          {
            field: "schema_sha256",
            prefix: "",
            resource: databaseName(key.instanceId, key.database),
          },
        );
      }

      return saveSnapshot(store.db, { ...snapshot, ...key, recordedBy }).then(
        () => snapshot.sha256,
        (error: Error) => error,
      );
    })
    .catch((error: Error) =>
      error instanceof TargetBusy
        ? refusal(Reason.DATABASE_BUSY, `${error.message}. Nothing was recorded.`, { cause: error })
        : error,
    );

  if (typeof result !== "string") throw result;
  return result;
}

import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import {
  type DatabaseDrift,
  DatabaseDriftSchema,
  type SchemaChange,
  SchemaChange_Type,
  SchemaChangeSchema,
  DatabaseDrift_State as State,
} from "../../gen/rollwright/v1/drift_service_pb.js";
import { compareSchemas, type Difference } from "../../runner/schema/compare.js";
import { hasExecutedSince, parseSchema, type Snapshot } from "../../runner/schema/snapshot.js";
import type { Target } from "../../runner/target.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import type { Db } from "../../store/db.js";
import { databaseName } from "../../store/resource-names.js";
import { findSnapshot, loadSchema, type RecordedSchema } from "../../store/schemas/snapshots.js";
import { askEach } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";

const MAX_CHANGES = 200;
const LATER_FORMAT = "a later release recorded its schema, so upgrade this server";

type Verdict = Exclude<MessageInitShape<typeof DatabaseDriftSchema>, DatabaseDrift>;

export function readDrifts(
  { store, runner }: Dependencies,
  databases: readonly DatabaseRecord[],
  signal: AbortSignal,
): Promise<DatabaseDrift[]> {
  async function ask(database: DatabaseRecord, target: Target): Promise<DatabaseDrift> {
    // In this order, a rollout that ends meanwhile cannot pass for drift.
    const recorded = await findSnapshot(store.db, database);
    const present = await runner.readSchema(target);

    return toDrift(database, {
      ...(await judge(store.db, recorded, present)),
      schemaSha256: present.sha256,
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

async function judge(
  db: Db,
  recorded: RecordedSchema | undefined,
  present: Snapshot,
): Promise<Verdict> {
  if (!recorded) return { state: State.NEVER_RECORDED };
  if (recorded.sha256 === present.sha256) return { state: State.CLEAN };
  if (hasExecutedSince(recorded, present)) return { state: State.NOT_RECORDED_SINCE };

  const before = parseSchema(await loadSchema(db, recorded.sha256));
  if (!before) return { state: State.UNREADABLE, error: LATER_FORMAT };

  const differences = compareSchemas(before, parseSchema(present.content) ?? []);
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

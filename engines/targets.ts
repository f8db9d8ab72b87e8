import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { TaskRunSession } from "../gen/rollwright/v1/task_run_pb.js";
import type { ExportJob } from "./export/job.js";
import type { HistoryRow } from "./migration/history.js";
import type { AttemptId, MigrationJob, MigrationResult } from "./migration/job.js";
import type { OnlineOption } from "./migration/online.js";
import type { Preview, PreviewJob } from "./migration/preview.js";
import type { Adoption, AdoptJob } from "./moving-in/adopt.js";
import type { BaselineJob } from "./moving-in/baseline.js";
import type { Recorded } from "./moving-in/record.js";
import type { NewDatabase } from "./new-database.js";
import type { Snapshot } from "./schema/snapshot.js";
import type { DatabaseListing, ServerFacts, Source, Target } from "./target.js";

export interface ScriptCheck {
  readonly engine: Engine;
  readonly sheetSha256: string;
  /** A change, unless it says otherwise. */
  readonly purpose?: "export";
  /** The databases that it is meant for, none of which it may drop or leave. */
  readonly databases: ReadonlySet<string>;
  loadContent(): Promise<Buffer>;
}

/** All that the server and the scheduler ask of targets. Failures to connect are `TargetError`s. */
export interface Targets {
  checkConnection(source: Source): Promise<ServerFacts>;
  listDatabases(source: Source): Promise<DatabaseListing>;
  /** Throws a `ScriptError` for whatever can be refused without touching a database. */
  checkScript(check: ScriptCheck): Promise<void>;
  /** Why this server can make no such online change on this engine, if that is so. */
  findOnlineObstacle(engine: Engine, option: OnlineOption): Promise<string | undefined>;
  /** Whatever goes wrong on the target is in the result. */
  migrate(job: MigrationJob): Promise<MigrationResult>;
  /** Resolves to false if it exists already. A refusal is a `CreationRefused`. */
  createDatabase(source: Source, wanted: NewDatabase): Promise<boolean>;
  /** Runs one query in a read-only transaction, takes no lock, and gives the number of rows. */
  exportRows(job: ExportJob): Promise<number>;
  describeSession(target: Target, id: AttemptId): Promise<TaskRunSession>;
  /** Oldest first. It takes no lock and creates nothing. */
  readHistory(target: Target): Promise<HistoryRow[]>;
  /** Likewise without the lock. */
  readSchema(target: Target): Promise<Snapshot>;
  /** Keeps the lock while `use` runs. Throws `TargetBusy` if a running change does not end in time. */
  holdSchema<Result>(target: Target, use: (snapshot: Snapshot) => Promise<Result>): Promise<Result>;
  /** What running these changes would do. It too takes no lock and creates nothing. */
  preview(job: PreviewJob): Promise<Preview>;
  /** Records versions as applied, and runs none. Throws a `MoveRefused` rather than contradict. */
  baseline(job: BaselineJob): Promise<Recorded>;
  /** The same for the versions that another tool's table names. */
  adopt(job: AdoptJob): Promise<Adoption>;
  /** Ends the connections kept between files. */
  close(): Promise<void>;
}

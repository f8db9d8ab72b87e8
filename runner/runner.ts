import { traitsOf } from "../formats/engine-traits.js";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { TaskRunSession } from "../gen/rollwright/v1/task_run_pb.js";
import {
  CreationRefused,
  type EngineDriver,
  type NewDatabase,
  type OpenDriver,
  type Timing,
} from "./engine.js";
import type { Exporter, ExportJob } from "./export/job.js";
import { runExport } from "./export/run-export.js";
import type { HistoryRow } from "./history/rows.js";
import type { AttemptId, MigrationJob, MigrationResult, OnlineOption } from "./job.js";
import { type Preview, type PreviewJob, preview } from "./migration/dry-run.js";
import { Attempt } from "./migration/run-migration.js";
import { type Adoption, type AdoptJob, adopt } from "./moving-in/adopt.js";
import { type BaselineJob, baseline } from "./moving-in/baseline.js";
import type { Recorded } from "./moving-in/record.js";
import {
  SNAPSHOT_FORMAT,
  type Snapshot,
  type SnapshotFormat,
  toSnapshot,
} from "./schema/snapshot.js";
import { createScriptCache, type LoadScript, type ScriptSource } from "./script-cache.js";
import type { Session } from "./session.js";
import {
  type DatabaseListing,
  type ServerFacts,
  type Source,
  type Target,
  TargetError,
} from "./target.js";
import { Visitor } from "./visit.js";

const DEFAULT_TIMING: Timing = {
  connectMs: 10_000,
  probeMs: 5_000,
  silenceMs: 20_000,
  cancelMs: 3_000,
  settleMs: 30_000,
};

export interface ScriptCheck extends ScriptSource {
  /** A change, unless it says otherwise. */
  readonly purpose?: "export";
  /** The databases that it is meant for, none of which it may drop or leave. */
  readonly databases: ReadonlySet<string>;
}

/** All that the server and the scheduler ask of targets. Failures to connect are `TargetError`s. */
export interface Runner {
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
  readSchema(target: Target, format?: SnapshotFormat): Promise<Snapshot>;
  /** Keeps the lock while `use` runs. Throws `TargetBusy` if a running change does not end in time. */
  holdSchema<Result>(
    target: Target,
    use: (read: (format: SnapshotFormat) => Promise<Snapshot>) => Promise<Result>,
  ): Promise<Result>;
  /** What running these changes would do. It too takes no lock and creates nothing. */
  preview(job: PreviewJob): Promise<Preview>;
  /** Records versions as applied, and runs none. Throws a `MoveRefused` rather than contradict. */
  baseline(job: BaselineJob): Promise<Recorded>;
  /** The same for the versions that another tool's table names. */
  adopt(job: AdoptJob): Promise<Adoption>;
  /** Ends the connections kept between files. */
  close(): Promise<void>;
}

/** `openDriver` comes from the engines' registry, so that the runner itself names no engine. */
export function createRunner(openDriver: OpenDriver, limits: Partial<Timing> = {}): Runner {
  const timing = { ...DEFAULT_TIMING, ...limits };
  const drivers = new Map<Engine, Promise<EngineDriver>>();
  const parse = createScriptCache(driverOf);
  const visitor = new Visitor(driverOf, timing);

  async function driverOf(engine: Engine): Promise<EngineDriver> {
    const driver = drivers.get(engine) ?? openDriver(engine, timing);
    drivers.set(engine, driver);

    return driver;
  }

  const loadScript: LoadScript = async (
    { engine, database },
    sheetSha256,
    loadContent,
    dialect,
  ) => {
    const parsed = await parse({ engine, sheetSha256, loadContent });
    const script = (dialect && (await parsed.inDialect?.(dialect))) ?? parsed;
    script.checkTargets(new Set([database]), dialect);

    return Object.assign(script, { downSectionLine: parsed.downSectionLine });
  };

  async function exporterOf(engine: Engine): Promise<Exporter> {
    const { exporter } = await driverOf(engine);
    if (!exporter) throw new TargetError(`nothing can be exported from ${traitsOf(engine).title}`);

    return exporter;
  }

  return {
    checkConnection: async (source) => (await driverOf(source.engine)).checkConnection(source),
    listDatabases: async (source) => (await driverOf(source.engine)).listDatabases(source),
    describeSession: async (target, id) =>
      (await driverOf(target.engine)).describeSession(target, id),

    async createDatabase(source, wanted): Promise<boolean> {
      const driver = await driverOf(source.engine);
      if (driver.createDatabase) return driver.createDatabase(source, wanted);

      throw new CreationRefused(`no database can be created on ${traitsOf(source.engine).title}`);
    },

    async checkScript(check): Promise<void> {
      if (check.purpose !== "export") (await parse(check)).checkTargets(check.databases);
      else await (await exporterOf(check.engine)).findQuery(await check.loadContent());
    },

    async findOnlineObstacle(engine, option): Promise<string | undefined> {
      const driver = await driverOf(engine);
      if (driver.findOnlineObstacle) return driver.findOnlineObstacle(option);

      return `online changes are for MySQL and MariaDB, and a target is on ${traitsOf(engine).title}. Leave the option out`;
    },

    exportRows: async (job) => runExport(await exporterOf(job.target.engine), job, timing),

    migrate: (job) =>
      new Attempt(job, {
        timing,
        openSession: async () => (await driverOf(job.target.engine)).openSession(job),
        loadScript: (dialect) =>
          loadScript(job.target, job.change.sheetSha256, job.loadContent, dialect),
      }).run(),

    readHistory: (target) => visitor.briefly({ target }, (session) => session.readHistory()),
    readSchema: (target, format = SNAPSHOT_FORMAT) =>
      visitor.withoutLock({ target }, (session) => takeSnapshot(session, format)),
    holdSchema: (target, use) =>
      visitor.underLock({ target }, (session) => use((format) => takeSnapshot(session, format))),
    preview: (job) => preview(job, visitor, loadScript),
    baseline: (job) => visitor.underLock(job, (session) => baseline(session, job)),
    adopt: (job) => visitor.underLock(job, (session) => adopt(session, job)),

    async close(): Promise<void> {
      await Promise.all(Array.from(drivers.values(), async (driver) => (await driver).close?.()));
    },
  };
}

/** The history is read last, so it tells of any change of ours that the schema may show. */
async function takeSnapshot(session: Session, format: SnapshotFormat): Promise<Snapshot> {
  const objects = await session.readSchema(format);

  return toSnapshot(objects, await session.readHistory(), format);
}

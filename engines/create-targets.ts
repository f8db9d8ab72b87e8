import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { EngineDriver, Timing } from "./engine.js";
import type { Exporter } from "./export/job.js";
import { runExport } from "./export/run-export.js";
import { preview } from "./migration/preview.js";
import { runMigration } from "./migration/run-migration.js";
import { adopt } from "./moving-in/adopt.js";
import { baseline } from "./moving-in/baseline.js";
import { createVisitor } from "./moving-in/visit.js";
import { CreationRefused } from "./new-database.js";
import { folderOf } from "./registry.js";
import { takeSnapshot } from "./schema/record-schema.js";
import { createScriptCache } from "./script-cache.js";
import { TargetError } from "./target.js";
import type { Targets } from "./targets.js";
import type { TlsFilePolicy } from "./tls/file-policy.js";
import { createTlsResolver } from "./tls/resolve-tls.js";
import { traitsOf } from "./traits.js";

const DEFAULT_TIMING: Timing = {
  connectMs: 10_000,
  probeMs: 5_000,
  silenceMs: 20_000,
  cancelMs: 3_000,
  settleMs: 30_000,
};

interface TargetsOptions extends Partial<Timing> {
  readonly tlsFiles?: TlsFilePolicy;
}

export function createTargets(options: TargetsOptions = {}): Targets {
  const { tlsFiles = { hosted: false, directories: [] }, ...limits } = options;
  const timing = { ...DEFAULT_TIMING, ...limits };
  const settings = { ...timing, resolveTls: createTlsResolver(tlsFiles), hosted: tlsFiles.hosted };
  const drivers = new Map<Engine, Promise<EngineDriver>>();
  const loadScript = createScriptCache(driverOf);
  const visitor = createVisitor(driverOf, timing);

  async function driverOf(engine: Engine): Promise<EngineDriver> {
    const driver =
      drivers.get(engine) ??
      folderOf(engine)
        .driver()
        .then((module) => module.createDriver(settings));
    drivers.set(engine, driver);

    return driver;
  }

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
      if (check.purpose !== "export") await loadScript(check);
      else await (await exporterOf(check.engine)).findQuery(await check.loadContent());
    },

    async findOnlineObstacle(engine, option): Promise<string | undefined> {
      const driver = await driverOf(engine);
      if (driver.findOnlineObstacle) return driver.findOnlineObstacle(option);

      return `online changes are for MySQL and MariaDB, and a target is on ${traitsOf(engine).title}. Leave the option out`;
    },

    exportRows: async (job) => runExport(await exporterOf(job.target.engine), job, timing),

    migrate: (job) =>
      runMigration(job, {
        timing,
        openSession: async () => (await driverOf(job.target.engine)).openSession(job),
        loadScript: () =>
          loadScript({
            engine: job.target.engine,
            sheetSha256: job.change.sheetSha256,
            databases: new Set([job.target.database]),
            loadContent: () => job.loadContent(),
          }),
      }),

    readHistory: (target) => visitor.readHistory(target),
    readSchema: (target) => visitor.withoutLock(target, takeSnapshot),
    holdSchema: (target, use) =>
      visitor.underLock(target, async (session) => use(await takeSnapshot(session))),
    preview: (job) => preview(job, { look: visitor.look, loadScript }),
    baseline: (job) => visitor.underLock(job.target, (session) => baseline(session, job)),
    adopt: (job) => visitor.underLock(job.target, (session) => adopt(session, job)),

    async close(): Promise<void> {
      await Promise.all(Array.from(drivers.values(), async (driver) => (await driver).close()));
    },
  };
}

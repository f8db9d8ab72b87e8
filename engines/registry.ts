import { traitsOf } from "../formats/engine-traits.js";
import { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { EngineDriver, OpenDriver } from "../runner/engine.js";
import { TargetError } from "../runner/target.js";
import type { Report } from "./checks/report.js";
import type { DriverSettings } from "./connecting.js";
import type { TlsFilePolicy } from "./tls/file-policy.js";
import { createTlsResolver } from "./tls/resolve-tls.js";

/** An engine's folder. Its code and its client library are loaded when they are first needed. */
interface EngineFolder {
  driver(): Promise<{ createDriver(settings: DriverSettings): EngineDriver }>;
  /** They need no server and no client library, and throw a `ScriptError` like `parse`. */
  checks(): Promise<{
    check(content: Buffer, report: Report, maxStatementBytes: number): Promise<void>;
  }>;
}

const MYSQL: EngineFolder = {
  driver: () => import("./mysql/driver.js"),
  checks: () => import("./mysql/checks/check.js"),
};

const ELASTICSEARCH: EngineFolder = {
  driver: () => import("./elasticsearch/driver.js"),
  checks: () => import("./elasticsearch/checks/check.js"),
};

const ENGINES: Partial<Record<Engine, EngineFolder>> = {
  [Engine.POSTGRES]: {
    driver: () => import("./postgres/driver.js"),
    checks: () => import("./postgres/checks/check.js"),
  },
  [Engine.MYSQL]: MYSQL,
  [Engine.MARIADB]: MYSQL,
  [Engine.COCKROACHDB]: {
    driver: () => import("./cockroachdb/driver.js"),
    checks: () => import("./cockroachdb/checks/check.js"),
  },
  [Engine.MONGODB]: {
    driver: () => import("./mongodb/driver.js"),
    checks: () => import("./mongodb/checks/check.js"),
  },
  [Engine.ELASTICSEARCH]: ELASTICSEARCH,
  [Engine.OPENSEARCH]: ELASTICSEARCH,
};

/** The drivers for a runner. `tlsFiles` says which files a data source may name. */
export function createDrivers(tlsFiles: TlsFilePolicy): OpenDriver {
  const settings = { resolveTls: createTlsResolver(tlsFiles), hosted: tlsFiles.hosted };

  return async (engine, timing) => {
    const { createDriver } = await folderOf(engine).driver();
    return createDriver({ ...timing, ...settings });
  };
}

export function folderOf(engine: Engine): EngineFolder {
  const folder = ENGINES[engine];
  if (!folder) throw new TargetError(`${traitsOf(engine).title} is not supported`);

  return folder;
}

import { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { Report } from "./checks/report.js";
import type { DriverSettings, EngineDriver } from "./engine.js";
import { TargetError } from "./target.js";
import { traitsOf } from "./traits.js";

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

export function folderOf(engine: Engine): EngineFolder {
  const folder = ENGINES[engine];
  if (!folder) throw new TargetError(`${traitsOf(engine).title} is not supported`);

  return folder;
}

// The only file that lists the engines. Code outside engines/ asks here what an engine accepts,
// and imports nothing else of engines/.

import { isFieldSet } from "@bufbuild/protobuf";
import { traitsOf } from "../formats/engine-traits.js";
import { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../gen/rollwright/v1/instance_pb.js";
import type { FileCheck } from "../gen/rollwright/v1/plan_check_pb.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../gen/rollwright/v1/plan_pb.js";
import type {
  CheckScript,
  EngineDefinition,
  EngineDriver,
  FieldProblem,
  OpenDriver,
} from "../runner/engine.js";
import type { OnlineOption } from "../runner/job.js";
import { TargetError } from "../runner/target.js";
import type { TlsFilePolicy } from "../runner/tls-material.js";
import { type DatabaseUrl, UrlError } from "../runner/url-scheme.js";
import { definition as cockroachdb } from "./cockroachdb/definition.js";
import { definition as elasticsearch } from "./elasticsearch/definition.js";
import type { DriverSettings } from "./kits/open-connection.js";
import { createTlsResolver } from "./kits/tls/resolve-tls.js";
import { parseUrl } from "./kits/url/parse-url.js";
import { definition as mongodb } from "./mongodb/definition.js";
import { definition as mysql } from "./mysql/definition.js";
import { definition as postgres } from "./postgres/definition.js";

export { uncheckedScript } from "./kits/checks/report.js";
export { portOn } from "./kits/url/parse-url.js";

/** The checks, the driver and its client library are loaded when they are first needed. */
interface EngineFolder {
  /** The values of `Engine` that it serves. */
  readonly engines: readonly Engine[];
  readonly definition: EngineDefinition;
  checks(): Promise<{ checkScript: CheckScript }>;
  driver(): Promise<{ createDriver(settings: DriverSettings): EngineDriver }>;
}

const FOLDERS: readonly EngineFolder[] = [
  {
    engines: [Engine.POSTGRES],
    definition: postgres,
    checks: () => import("./postgres/checks.js"),
    driver: () => import("./postgres/driver.js"),
  },
  {
    engines: [Engine.MYSQL, Engine.MARIADB],
    definition: mysql,
    checks: () => import("./mysql/checks.js"),
    driver: () => import("./mysql/driver.js"),
  },
  {
    engines: [Engine.COCKROACHDB],
    definition: cockroachdb,
    checks: () => import("./cockroachdb/checks.js"),
    driver: () => import("./cockroachdb/driver.js"),
  },
  {
    engines: [Engine.MONGODB],
    definition: mongodb,
    checks: () => import("./mongodb/checks.js"),
    driver: () => import("./mongodb/driver.js"),
  },
  {
    engines: [Engine.ELASTICSEARCH, Engine.OPENSEARCH],
    definition: elasticsearch,
    checks: () => import("./elasticsearch/checks.js"),
    driver: () => import("./elasticsearch/driver.js"),
  },
];

const DEFINITIONS = FOLDERS.map(({ definition }) => definition);
const SQL_SERVER_URL = /^(jdbc:)?(mssql|sqlserver)(\+\w+)?:/i;

/** The drivers for a runner. `tlsFiles` says which files a data source may name. */
export function createDrivers(tlsFiles: TlsFilePolicy): OpenDriver {
  const settings = { resolveTls: createTlsResolver(tlsFiles), hosted: tlsFiles.hosted };

  return async (engine, timing) => {
    const { createDriver } = await folderOf(engine).driver();
    return createDriver({ ...timing, ...settings });
  };
}

/** Throws a `TargetError` for an engine that is not supported. */
export function definitionOf(engine: Engine): EngineDefinition {
  return folderOf(engine).definition;
}

/** Runs the engine's `CheckScript`. */
export async function checkScript(
  engine: Engine,
  content: Buffer,
  maxStatementBytes: number,
  isOnline = false,
): Promise<FileCheck> {
  const checks = await folderOf(engine).checks();

  return { ...(await checks.checkScript(content, maxStatementBytes, isOnline)), engine };
}

/** What connection URLs can start with, before `://`. */
export function urlSchemeNames(): string[] {
  return DEFINITIONS.flatMap(({ urlSchemes }) => urlSchemes).flatMap(({ names }) => names);
}

/** Reads the connection URL of any engine. Throws a `UrlError`. */
export function parseDatabaseUrl(text: string, tlsServerName?: string): DatabaseUrl {
  if (SQL_SERVER_URL.test(text.trim())) throw new UrlError("SQL Server is not supported.");

  const schemes = DEFINITIONS.flatMap(({ urlSchemes }) => urlSchemes);
  return parseUrl(schemes, text, tlsServerName);
}

/** Finds a field that belongs to another engine, or that breaks a rule of this one. */
export function findDataSourceProblem(
  engine: Engine,
  source: DataSource,
): FieldProblem | undefined {
  const own = FOLDERS.find(({ engines }) => engines.includes(engine))?.definition;

  for (const { engines, definition } of FOLDERS) {
    const foreign = definition.ownFields?.find(
      (field) => isFieldSet(source, field) && !own?.ownFields?.includes(field),
    );
    if (!foreign) continue;

    const owners = engines.map((owner) => traitsOf(owner).title).join(" and ");
    return [foreign.name, `is only for ${owners}; leave it unset`];
  }

  return own?.findDataSourceProblem?.(source);
}

/** Whether any engine keeps this name for a system database, in any letter case. */
export function isReservedDatabase(name: string): boolean {
  return DEFINITIONS.some((each) => each.reservedDatabases?.includes(name.toLowerCase()));
}

/** Every engine's tools for online changes, by each name that the command line takes. */
export function onlineTools(): ReadonlyMap<string, Tool> {
  return new Map(DEFINITIONS.flatMap(({ online }) => [...(online?.tools ?? [])]));
}

/** Says what is wrong with the choice of a tool or with its flags, if anything is. */
export function findOnlineProblem(option: OnlineOption): string | undefined {
  for (const { online } of DEFINITIONS) {
    if (online && [...online.tools.values()].includes(option.tool))
      return online.findProblem(option);
  }

  const known = [...new Set(onlineTools().values())].map((tool) => Tool[tool]);
  return `choose the tool ${known.join(" or ")}`;
}

/** The demo's server is always the embedded PostgreSQL. */
export const SAMPLE_ENGINE = Engine.POSTGRES;

/** Fills the demo's server. */
export async function createSampleDatabases(
  ...parameters: Parameters<typeof import("./postgres/sample-databases.js").createSampleDatabases>
): Promise<void> {
  const samples = await import("./postgres/sample-databases.js");

  return samples.createSampleDatabases(...parameters);
}

function folderOf(engine: Engine): EngineFolder {
  const folder = FOLDERS.find(({ engines }) => engines.includes(engine));
  if (!folder) throw new TargetError(`${traitsOf(engine).title} is not supported`);

  return folder;
}

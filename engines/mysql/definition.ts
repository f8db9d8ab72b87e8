import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import type { EngineDefinition } from "../../runner/engine.js";
import {
  type TakeParameter,
  type TlsMode,
  UrlError,
  type UrlScheme,
} from "../../runner/url-scheme.js";
import { readTls } from "../kits/url/tls-parameters.js";
import { findOptionProblem } from "./online/flags.js";

/** How MySQL's own clients, and the drivers for Java and Go, spell libpq's parameters. */
const SPELLINGS = new Map([
  ["sslmode", ["ssl-mode", "ssl_mode", "tls"]],
  ["sslrootcert", ["ssl-ca", "ssl_ca"]],
  ["sslcert", ["ssl-cert", "ssl_cert"]],
  ["sslkey", ["ssl-key", "ssl_key"]],
]);

const MODES = new Map<string, TlsMode>([
  ["disabled", "disable"],
  ["false", "disable"],
  ["preferred", "prefer"],
  ["required", "require"],
  ["skip-verify", "require"],
  ["verify_ca", "verify-ca"],
  ["verify_identity", "verify-full"],
  ["true", "verify-full"],
]);

const SCHEME: UrlScheme = {
  names: ["mysql", "mariadb"],
  engine: Engine.MYSQL,
  engineOf: (version) => (/mariadb/i.test(version) ? Engine.MARIADB : Engine.MYSQL),
  readAddress: (take) => ({
    host: take("socket") ?? take("host"),
    port: take("port"),
    username: take("user"),
    password: take("password"),
  }),
  readTls: (take) => readTls((name) => takeAnySpelling(take, name)),
  harmless: new Map([["allowpublickeyretrieval", /^(true|false)$/]]),
  remedies: new Map([["sslaccept", "Say sslmode=verify-full, or sslmode=require, in its place."]]),
};

export const definition: EngineDefinition = {
  urlSchemes: [SCHEME],
  headings: { statements: "Statements", tables: "Tables" },
  reservedDatabases: ["mysql", "sys", "information_schema", "performance_schema"],
  online: {
    tools: new Map([
      ["gh-ost", Tool.GH_OST],
      ["pt-online-schema-change", Tool.PT_ONLINE_SCHEMA_CHANGE],
      ["pt-osc", Tool.PT_ONLINE_SCHEMA_CHANGE],
    ]),
    findProblem: findOptionProblem,
  },
};

function takeAnySpelling(take: TakeParameter, name: string): string | undefined {
  const given = [name, ...(SPELLINGS.get(name) ?? [])].flatMap((spelling) => take(spelling) ?? []);
  if (given.length > 1) throw new UrlError(`The URL gives ${name} in two spellings. Keep one.`);

  const [value] = given;
  return name === "sslmode" ? (MODES.get(value?.toLowerCase() ?? "") ?? value) : value;
}

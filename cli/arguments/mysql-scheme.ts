import { Engine } from "../../client/index.js";
import { UsageError } from "../errors.js";
import { readTls } from "./tls-parameters.js";
import type { TakeParameter, TlsMode, UrlScheme } from "./url-scheme.js";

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

export const MYSQL_SCHEME: UrlScheme = {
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

function takeAnySpelling(take: TakeParameter, name: string): string | undefined {
  const given = [name, ...(SPELLINGS.get(name) ?? [])].flatMap((spelling) => take(spelling) ?? []);
  if (given.length > 1) throw new UsageError(`The URL gives ${name} in two spellings. Keep one.`);

  const [value] = given;
  return name === "sslmode" ? (MODES.get(value?.toLowerCase() ?? "") ?? value) : value;
}

import { Engine } from "../../client/index.js";
import { UsageError } from "../errors.js";
import {
  type TakeParameter,
  TLS_MODES,
  type TlsMode,
  type TlsRequest,
  type UrlScheme,
} from "./url-scheme.js";

export const POSTGRES_SCHEME: UrlScheme = {
  names: ["postgres", "postgresql"],
  engine: Engine.POSTGRES,
  readAddress: (take) => ({
    host: take("host"),
    port: take("port"),
    username: take("user"),
    password: take("password"),
    database: take("dbname"),
  }),
  readTls,
  harmless: new Map([
    ["channel_binding", /^(disable|prefer)$/],
    ["gssencmode", /^(disable|prefer)$/],
    ["options", /^(?!.*(role|authorization|read.only|row.security))/is],
    ["ssl_min_protocol_version", /^TLSv1(\.[12])?$/i],
    ["sslcertmode", /^allow$/],
    ["sslcompression", /^0$/],
    ["sslnegotiation", /^postgres$/],
    ["sslsni", /^1$/],
  ]),
  remedies: new Map([
    ["channel_binding", "Say sslmode=verify-full in its place, which also proves who answers."],
    ["hostaddr", "Give the address as the host, and the name as --tls-server-name."],
    ["options", "Set it on the account instead, with ALTER ROLE ... SET."],
    ["passfile", "Set ROLLWRIGHT_INSTANCE_PASSWORD instead."],
    ["service", "Write the service's settings into the URL instead."],
    ["sslpassword", "Decrypt the key with `openssl pkey`, and give that file as sslkey."],
  ]),
};

function readTls(take: TakeParameter): TlsRequest {
  const mode = readMode(take);
  const sslCa = take("sslrootcert");
  const identity = { sslCert: take("sslcert"), sslKey: take("sslkey") };

  if (Boolean(identity.sslCert) !== Boolean(identity.sslKey)) {
    throw new UsageError("Give both sslcert and sslkey. They may name the same file.");
  }

  // Anyone can get a certificate from a public CA, so only the name check makes one mean anything.
  if (sslCa === "system") {
    if (!mode || mode === "verify-full") return { mode: "verify-full", files: identity };
    throw new UsageError("sslrootcert=system goes only with sslmode=verify-full.");
  }
  if (mode === "verify-ca" && !sslCa) {
    throw new UsageError(
      "sslmode=verify-ca needs sslrootcert=FILE. For a public CA, say sslmode=verify-full.",
    );
  }

  return { mode: mode === "require" && sslCa ? "verify-ca" : mode, files: { sslCa, ...identity } };
}

function readMode(take: TakeParameter): TlsMode | undefined {
  const text = take("sslmode");
  const mode = TLS_MODES.find((known) => known === text);
  if (text && !mode) throw new UsageError(`sslmode must be one of ${TLS_MODES.join(", ")}.`);

  const switches = [take("ssl"), take("requiressl")?.replace(/^0$/, "")].filter(Boolean);
  if (switches.some((value) => !/^(true|false|1|0)$/.test(value ?? ""))) {
    throw new UsageError("The URL's ssl must be true or false. Better, use sslmode.");
  }
  if (switches.length === 0) return mode;

  const demanded = switches.some((value) => value === "true" || value === "1");
  if (!mode) return demanded ? "require" : "disable";
  if (demanded ? /^(require|verify)/.test(mode) : mode === "disable") return mode;

  throw new UsageError("The URL's ssl and sslmode contradict each other. Keep sslmode alone.");
}

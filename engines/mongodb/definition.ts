import { isIP } from "node:net";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { type DataSource, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { EngineDefinition, FieldProblem } from "../../runner/engine.js";
import {
  type TakeParameter,
  type TlsMode,
  type TlsRequest,
  UrlError,
  type UrlParts,
  type UrlScheme,
  type UrlSource,
} from "../../runner/url-scheme.js";
import { parsePort } from "../kits/url/parse-url.js";
import { readTls, takeSwitch } from "../kits/url/tls-parameters.js";

/** Where MongoDB keeps the accounts that something else vouches for, such as a certificate. */
const EXTERNAL = "$external";
/** The driver and the server agree on the strongest of these that the account has. */
const PASSWORD_MECHANISM = /^(DEFAULT|SCRAM-SHA-(1|256))$/i;
/** Rollwright sets these itself. Most URLs have them, so they earn no warning. */
const OVERRIDDEN = ["appname", "retryreads", "retrywrites", "w"];

const DECRYPT = "Decrypt the key with `openssl pkey`, and put it in the file with its certificate.";

const { field } = DataSourceSchema;

export const definition: EngineDefinition = {
  urlSchemes: [schemeOf({ srv: false }), schemeOf({ srv: true })],
  headings: { statements: "Commands", tables: "Collections" },
  ownFields: [field.replicaSet, field.additionalHosts, field.srv],
  findDataSourceProblem,
};

function findDataSourceProblem(source: DataSource): FieldProblem | undefined {
  const { host, port, replicaSet, additionalHosts, srv, tlsServerName } = source;
  const isSocket = host.startsWith("/");
  const findsMembers = srv || replicaSet !== "";

  if (isSocket && !host.endsWith(".sock")) return ["host", "must end in .sock, if it is a socket"];
  if (srv && isIP(host)) return ["host", "must be a DNS name, since srv is set"];
  if (srv && port !== 0) return ["port", "must be unset with srv, whose records give the ports"];

  if (additionalHosts.length > 0 && (srv || replicaSet === "")) {
    return ["additional_hosts", "needs replica_set, and cannot go with srv"];
  }
  if (findsMembers && isSocket) return ["host", "cannot be a socket with replica_set or srv"];
  if (findsMembers && tlsServerName !== "") {
    return ["tls_server_name", "cannot go with replica_set or srv: each member's name is verified"];
  }

  return undefined;
}

function schemeOf({ srv }: { srv: boolean }): UrlScheme {
  return {
    names: [srv ? "mongodb+srv" : "mongodb"],
    shape: srv ? "USER:PASSWORD@HOST" : "USER:PASSWORD@HOST:PORT,HOST:PORT/?replicaSet=NAME",
    engine: Engine.MONGODB,
    isUserOptional: true,
    readAddress(take, parts) {
      for (const name of OVERRIDDEN) take(name);

      return { ...readMembers(take, parts, srv), database: readAuthSource(take, parts, srv) };
    },
    readTls: (take) => readMongoTls(take, srv),
    harmless: new Map([
      ["tlsdisablecertificaterevocationcheck", /^true$/i],
      ["tlsdisableocspendpointcheck", /^true$/i],
    ]),
    remedies: new Map([
      ["proxyhost", "Give a host that the Rollwright server reaches without a proxy."],
      ["tlscertificatekeyfilepassword", DECRYPT],
    ]),
  };
}

function readMembers(
  take: TakeParameter,
  parts: UrlParts,
  srv: boolean,
): Pick<UrlSource, "srv" | "additionalHosts" | "replicaSet"> {
  const { port, otherHosts } = parts;
  const replicaSet = take("replicaset") ?? "";
  const isDirect = takeSwitch(take, "directConnection");

  if (srv && (port !== "" || otherHosts.length > 0)) {
    throw new UrlError("A mongodb+srv:// URL names one host and no port. Or use mongodb://.");
  }
  if (isDirect && (srv || otherHosts.length > 0)) {
    throw new UrlError("directConnection=true goes only with mongodb:// and one host.");
  }
  if (takeSwitch(take, "loadBalanced") || (take("srvservicename") ?? "mongodb") !== "mongodb") {
    throw new UrlError(
      "loadBalanced and srvServiceName are not supported. Name the members, or the mongos routers.",
    );
  }

  const { defaultPort } = traitsOf(Engine.MONGODB);
  const additionalHosts = otherHosts.map(({ host, port }) => {
    if (host === "") throw new UrlError("One of the URL's hosts is empty. Remove its comma.");

    return `${host.includes(":") ? `[${host}]` : host}:${parsePort(port) || defaultPort}`;
  });

  // Several hosts of no replica set are mongos routers, and any one of those serves the whole cluster.
  if (isDirect || replicaSet === "") return { srv, additionalHosts: [], replicaSet: "" };

  return { srv, additionalHosts, replicaSet };
}

function readAuthSource(take: TakeParameter, parts: UrlParts, srv: boolean): string {
  const source = take("authsource");
  const mechanism = take("authmechanism") ?? "DEFAULT";

  if (/^MONGODB-X509$/i.test(mechanism)) {
    if (!["tlscertificatekeyfile", "sslcert"].some((name) => parts.parameters.get(name))) {
      throw new UrlError("MONGODB-X509 needs a certificate. Add tlsCertificateKeyFile=FILE.");
    }
    if (!parts.password && (source ?? EXTERNAL) === EXTERNAL) return EXTERNAL;

    throw new UrlError(`MONGODB-X509 takes no password, and no authSource but ${EXTERNAL}.`);
  }
  if (!PASSWORD_MECHANISM.test(mechanism)) {
    throw new UrlError(
      "The URL's authMechanism is not supported. Use SCRAM-SHA-256, SCRAM-SHA-1 or MONGODB-X509.",
    );
  }

  // The path stands in for authSource, but the TXT record of an SRV name outranks it.
  return source ?? (srv ? "" : parts.database);
}

function readMongoTls(take: TakeParameter, srv: boolean): TlsRequest {
  const identity = take("tlscertificatekeyfile");
  const own = new Map([
    ["sslrootcert", take("tlscafile")],
    ["sslcert", identity],
    ["sslkey", identity],
  ]);
  const mode = readMode(take, Boolean(identity ?? own.get("sslrootcert")));

  const request = readTls((name) => {
    const [given, spelled] = [take(name), own.get(name)];
    if (given && spelled) throw new UrlError(`The URL gives ${name} in two spellings. Keep one.`);

    return given ?? spelled;
  });
  if (request.mode && mode && request.mode !== mode) {
    throw new UrlError("The URL's sslmode and its tls options disagree. Keep one kind.");
  }

  return { ...request, mode: mode ?? request.mode ?? (srv ? "verify-full" : undefined) };
}

/** Unlike libpq, MongoDB's drivers verify all unless told not to, and any TLS option turns TLS on. */
function readMode(take: TakeParameter, hasFiles: boolean): TlsMode | undefined {
  const switches = [takeSwitch(take, "tls"), takeSwitch(take, "ssl")];
  const anyServer = [
    takeSwitch(take, "tlsInsecure"),
    takeSwitch(take, "tlsAllowInvalidCertificates"),
  ];
  const anyName = takeSwitch(take, "tlsAllowInvalidHostnames");

  if (switches.includes(false)) {
    if (!switches.includes(true)) return "disable";
    throw new UrlError("The URL's tls and ssl contradict each other. Keep tls alone.");
  }
  if (anyServer.includes(true)) return "require";
  if (anyName) return "verify-ca";

  const isOn = hasFiles || [...switches, ...anyServer, anyName].some((each) => each !== undefined);
  return isOn ? "verify-full" : undefined;
}

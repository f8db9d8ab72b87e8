import { isIPv6 } from "node:net";
import { checkServerIdentity } from "node:tls";
import { domainToASCII } from "node:url";
import type { MongoClientOptions } from "mongodb";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";

/** Each is named, since the driver asks the environment about those that are not. */
const NO_LOGS = {
  default: "off",
  command: "off",
  topology: "off",
  serverSelection: "off",
  connection: "off",
  client: "off",
} as const;

export function portOf({ port }: DataSource): number {
  return port || traitsOf(Engine.MONGODB).defaultPort;
}

/** It holds addresses alone, escaped so that no text of a user's can become an option. */
export function addressUrl(source: DataSource): string {
  const { host, srv, additionalHosts } = source;
  if (srv) return `mongodb+srv://${escapeHost(host)}/`;
  if (host.startsWith("/")) return `mongodb://${encodeURIComponent(host)}/`;

  const others = additionalHosts.map((address) => {
    const colon = address.lastIndexOf(":");
    const name = address.slice(0, colon).replace(/^\[(.*)\]$/, "$1");

    return `${escapeHost(name)}:${Number(address.slice(colon + 1))}`;
  });
  return `mongodb://${[`${escapeHost(host)}:${portOf(source)}`, ...others].join(",")}/`;
}

export function clientOptions(
  source: DataSource,
  tls: TlsOptions | undefined,
  connectMs: number,
): MongoClientOptions {
  const { replicaSet, srv } = source;
  const isDirect = replicaSet === "" && !srv;

  return {
    appName: "rollwright",
    directConnection: isDirect,
    ...(replicaSet !== "" && { replicaSet }),
    readPreference: "primary",
    // With either one off, the driver also repeats no command that an overloaded server turns away.
    retryReads: false,
    retryWrites: false,
    connectTimeoutMS: connectMs,
    serverSelectionTimeoutMS: connectMs,
    // Streaming would take a second socket to every member.
    serverMonitoringMode: "poll",
    mongodbLogComponentSeverities: NO_LOGS,
    // Always stated, since SRV would turn it on.
    tls: tls !== undefined,
    ...(tls && tlsOptions(source, tls, isDirect)),
  };
}

/** Undefined for no log-in at all. */
export function credentialsOf(
  { username, password, database }: DataSource,
  tls: TlsOptions | undefined,
): MongoClientOptions | undefined {
  if (tls?.cert && password === "") {
    const auth = username === "" ? {} : { auth: { username, password: undefined } };
    return { ...auth, authMechanism: "MONGODB-X509", authSource: "$external" };
  }

  if (username === "") return undefined;

  // Unless it is stated, the driver takes the one in an SRV host's TXT record, or else `admin`.
  return { auth: { username, password }, ...(database !== "" && { authSource: database }) };
}

function tlsOptions(source: DataSource, tls: TlsOptions, isDirect: boolean): MongoClientOptions {
  const { secureContext, rejectUnauthorized, servername } = tls;
  const pinsName = isDirect || source.skipTlsNameCheck;

  return {
    secureContext,
    rejectUnauthorized,
    ...(isDirect && { servername }),
    checkServerIdentity: pinsName ? tls.checkServerIdentity : checkServerIdentity,
  };
}

function escapeHost(host: string): string {
  if (isIPv6(host)) return `[${host}]`;

  return encodeURIComponent(/\P{ASCII}/u.test(host) ? domainToASCII(host) : host);
}

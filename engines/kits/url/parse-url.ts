import { traitsOf } from "../../../formats/engine-traits.js";
import type { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import {
  type DatabaseUrl,
  type HostAndPort,
  type TlsRequest,
  UrlError,
  type UrlParts,
  type UrlScheme,
} from "../../../runner/url-scheme.js";

const JDBC = /^jdbc:/i;
const USUAL_SHAPE = "USER:PASSWORD@HOST:PORT/DATABASE";

/** Broad on purpose: it also has to catch other drivers' spellings, and slips of the finger. */
const SOUNDS_LIKE_SECURITY =
  /ssl|tls|gss|krb|auth|cert|crl|crypt|secur|verif|trust|require|scram|pass|key|token|role/;

const HIGHEST_PORT = 65_535;

/** What follows the credentials: hosts, a path, a query. */
const ADDRESS = /^([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;

/** A host or a bracketed IPv6 address, and a port. */
const HOST = /^(?:\[([^\]]+)\]|([^:#[\]\s]*))(?::(\d*))?$/;

/** A URL with no credentials before its hosts, whose query may hold an `@` in their stead. */
const ANY_HOST = /(?:\[[^\]]*\]|[^:@/?,[]*)(?::\d*)?/.source;
const QUERY_BEFORE_ANY_AT = new RegExp(`^${ANY_HOST}(?:,${ANY_HOST})*(?:/[^@?]*)?\\?\\w+=`);

/** Reads a URL as its database's own client does. Throws a `UrlError`. */
export function parseUrl(
  schemes: readonly UrlScheme[],
  text: string,
  tlsServerName?: string,
): DatabaseUrl {
  if (JDBC.test(text.trim())) {
    throw new UrlError(
      `This is a JDBC URL. Leave out "jdbc:", and name the user, as in postgresql://${USUAL_SHAPE}.`,
    );
  }

  const [, name = "", rest = ""] = /^([\w+-]+):\/\/(.*)$/s.exec(text.trim()) ?? [];
  const scheme = findScheme(schemes, name.toLowerCase());
  const shape = `Write it as ${scheme.names[0]}://${scheme.shape ?? USUAL_SHAPE}.`;

  const parts = splitUrl(rest);
  if (!parts) throw new UrlError(`The URL's host or port cannot be read. ${shape}`);

  const { parameters } = parts;
  function take(parameter: string): string | undefined {
    const value = parameters.get(parameter);
    parameters.delete(parameter);
    return value || undefined;
  }

  const replaced = scheme.readAddress(take, parts);
  const dataSource = {
    ...replaced,
    host: replaced.host ?? parts.host,
    port: parsePort(replaced.port ?? parts.port) || (scheme.defaultPort ?? 0),
    username: replaced.username ?? parts.username,
    password: replaced.password ?? parts.password,
    database: replaced.database ?? parts.database,
  };

  if (dataSource.host === "") {
    const socket = scheme.shape ? "" : " For a socket, add ?host=/its/folder.";
    throw new UrlError(`The URL names no host. ${shape}${socket}`);
  }
  if (dataSource.host.includes(",") || (parts.otherHosts.length > 0 && !replaced.additionalHosts)) {
    throw new UrlError("The URL names several hosts. Give the primary's.");
  }
  if (dataSource.username === "" && !scheme.isUserOptional) {
    throw new UrlError(`The URL names no user. ${shape}`);
  }

  const nameInUrl = take("tls_server_name");
  const tls = completeTls(scheme.readTls(take), tlsServerName ?? nameInUrl);
  for (const [parameter, value] of parameters) refuseIfSecurity(scheme, parameter, value);

  const ignored = [...parameters.keys()];
  if (parts.otherHosts.length > (replaced.additionalHosts?.length ?? 0)) {
    ignored.push("hosts after the first, which go with replicaSet=NAME,");
  }

  const { engine, engineOf, advice } = scheme;
  return { engine, engineOf, advice, dataSource, tls, ignored };
}

/** A URL with no port means its scheme's usual one, whichever engine turns out to answer there. */
export function portOn(engine: Engine, url: DatabaseUrl): number {
  const { defaultPort } = traitsOf(url.engine);
  const isUsual = defaultPort === traitsOf(engine).defaultPort;

  return url.dataSource.port || (isUsual ? 0 : defaultPort);
}

function findScheme(schemes: readonly UrlScheme[], name: string): UrlScheme {
  const scheme = schemes.find(({ names }) => names.includes(name));
  if (scheme) return scheme;

  const starts = schemes.flatMap(({ names }) => names.map((known) => `${known}://`));
  throw new UrlError(
    `The URL must start with ${starts.slice(0, -1).join(", ")} or ${starts.at(-1)}.`,
  );
}

/** Whoever gives a name to verify wants it verified. */
function completeTls({ mode, files }: TlsRequest, serverName?: string): DatabaseUrl["tls"] {
  if (!serverName) return { mode: mode ?? "prefer", files };
  if (mode !== "disable") return { mode: "verify-full", files, serverName };

  throw new UrlError("A link without TLS checks no name. Turn TLS on, or leave the name out.");
}

function refuseIfSecurity(scheme: UrlScheme, parameter: string, value: string): void {
  if (value === "" || scheme.harmless.get(parameter)?.test(value)) return;

  const remedy = scheme.remedies.get(parameter);
  if (!remedy && !SOUNDS_LIKE_SECURITY.test(parameter)) return;

  throw new UrlError(
    `The URL's ${parameter} bears on security, and Rollwright cannot honour it. ` +
      (remedy ?? "Check its spelling, or leave it out to connect without it."),
  );
}

/**
 * Splits what follows `scheme://`, also with a password that nobody percent-encoded, which
 * `new URL` would cut at its first `#`, `/` or `?`.
 */
function splitUrl(rest: string): UrlParts | undefined {
  const at = endOfCredentials(rest);
  const [username = "", ...password] = rest.slice(0, Math.max(at, 0)).split(":");

  const [, list = "", database = "", query = ""] = ADDRESS.exec(rest.slice(at + 1)) ?? [];
  const hosts = list.split(",").map(splitHost);
  if (!hosts.every((each) => each !== undefined)) return undefined;

  const [first = { host: "", port: "" }, ...otherHosts] = hosts;

  return {
    username: decode(username),
    password: decode(password.join(":")),
    ...first,
    otherHosts,
    database: decode(database),
    parameters: parseQuery(query),
  };
}

function splitHost(text: string): HostAndPort | undefined {
  const match = HOST.exec(text);
  if (!match) return undefined;

  const [, ipv6, host = "", port = ""] = match;
  return { host: decode(ipv6 ?? host), port };
}

/** The position of the `@` before the host, or -1. It is the last one that is not in the query. */
function endOfCredentials(rest: string): number {
  if (QUERY_BEFORE_ANY_AT.test(rest)) return -1;

  let at = rest.indexOf("@");
  while (at >= 0 && !QUERY_BEFORE_ANY_AT.test(rest.slice(at + 1))) {
    const next = rest.indexOf("@", at + 1);
    if (next < 0) break;
    at = next;
  }

  return at;
}

/** Unlike in a web form, a `+` stays a plus. */
function parseQuery(query: string): Map<string, string> {
  const parameters = new Map<string, string>();

  for (const pair of query.split("&").filter(Boolean)) {
    const [name = "", ...value] = pair.split("=");
    if (value.length === 0) throw new UrlError("A parameter of the URL has no value.");
    parameters.set(decode(name).toLowerCase(), decode(value.join("=")));
  }

  return parameters;
}

export function parsePort(text: string): number {
  if (text === "") return 0;

  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port >= 1 && port <= HIGHEST_PORT) return port;

  throw new UrlError(`The URL's port must be a number from 1 to ${HIGHEST_PORT}.`);
}

/** Text that is not valid percent-encoding was never encoded, and is meant as it stands. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

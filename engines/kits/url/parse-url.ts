import { traitsOf } from "../../../formats/engine-traits.js";
import type { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import {
  type DatabaseUrl,
  type TlsRequest,
  UrlError,
  type UrlScheme,
} from "../../../runner/url-scheme.js";
import { parsePort, splitUrl } from "./split-url.js";

const JDBC = /^jdbc:/i;
const USUAL_SHAPE = "USER:PASSWORD@HOST:PORT/DATABASE";

/** Broad on purpose: it also has to catch other drivers' spellings, and slips of the finger. */
const SOUNDS_LIKE_SECURITY =
  /ssl|tls|gss|krb|auth|cert|crl|crypt|secur|verif|trust|require|scram|pass|key|token|role/;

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

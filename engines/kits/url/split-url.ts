import { type HostAndPort, UrlError, type UrlParts } from "../../../runner/url-scheme.js";

const HIGHEST_PORT = 65_535;

/** What follows the credentials: hosts, a path, a query. */
const ADDRESS = /^([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;

/** A host or a bracketed IPv6 address, and a port. */
const HOST = /^(?:\[([^\]]+)\]|([^:#[\]\s]*))(?::(\d*))?$/;

/** A URL with no credentials before its hosts, whose query may hold an `@` in their stead. */
const ANY_HOST = /(?:\[[^\]]*\]|[^:@/?,[]*)(?::\d*)?/.source;
const QUERY_BEFORE_ANY_AT = new RegExp(`^${ANY_HOST}(?:,${ANY_HOST})*(?:/[^@?]*)?\\?\\w+=`);

/**
 * Splits what follows `scheme://`, also with a password that nobody percent-encoded, which
 * `new URL` would cut at its first `#`, `/` or `?`.
 */
export function splitUrl(rest: string): UrlParts | undefined {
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

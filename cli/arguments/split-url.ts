import { UsageError } from "../errors.js";

const HIGHEST_PORT = 65_535;

/** What follows the credentials: a host or a bracketed IPv6 address, a port, a path, a query. */
const ADDRESS = /^(?:\[([^\]]+)\]|([^:/?#[\]\s]*))(?::(\d*))?(?:\/([^?]*))?(?:\?(.*))?$/s;

/** A URL with no credentials before its host, whose query may hold an `@` in their stead. */
const QUERY_BEFORE_ANY_AT = /^(?:\[[^\]]*\]|[^:@/?]*)(?::\d*)?(?:\/[^@?]*)?\?\w+=/;

/** The decoded parts of a connection URL, whatever its scheme. A part that is left out is empty. */
export interface UrlParts {
  username: string;
  password: string;
  host: string;
  port: string;
  database: string;
  /** By lower-case name. Of a repeated one, the last counts. */
  parameters: Map<string, string>;
}

/**
 * Splits what follows `scheme://`, also with a password that nobody percent-encoded, which
 * `new URL` would cut at its first `#`, `/` or `?`.
 */
export function splitUrl(rest: string): UrlParts | undefined {
  const at = endOfCredentials(rest);
  const [username = "", ...password] = rest.slice(0, Math.max(at, 0)).split(":");

  const address = ADDRESS.exec(rest.slice(at + 1));
  if (!address) return undefined;

  const [, ipv6, host = "", port = "", database = "", query = ""] = address;

  return {
    username: decode(username),
    password: decode(password.join(":")),
    host: decode(ipv6 ?? host),
    port,
    database: decode(database),
    parameters: parseQuery(query),
  };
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
    if (value.length === 0) throw new UsageError("A parameter of the URL has no value.");
    parameters.set(decode(name).toLowerCase(), decode(value.join("=")));
  }

  return parameters;
}

export function parsePort(text: string): number {
  if (text === "") return 0;

  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port >= 1 && port <= HIGHEST_PORT) return port;

  throw new UsageError(`The URL's port must be a number from 1 to ${HIGHEST_PORT}.`);
}

/** Text that is not valid percent-encoding was never encoded, and is meant as it stands. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

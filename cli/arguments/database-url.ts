import { Engine } from "../../client/index.js";
import { UsageError } from "../errors.js";

const ENGINES = new Map([
  ["postgres", Engine.POSTGRES],
  ["postgresql", Engine.POSTGRES],
]);

const ADDRESS_PARAMETERS = ["host", "port", "user", "password", "dbname"];
const PLAIN_SSL_MODES = ["disable", "prefer"];
const HIGHEST_PORT = 65_535;

const SHAPE = "Write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE.";

/** What follows the credentials: a host or a bracketed IPv6 address, a port, a path, a query. */
const ADDRESS = /^(?:\[([^\]]+)\]|([^:/?#[\]\s]*))(?::(\d*))?(?:\/([^?]*))?(?:\?(.*))?$/s;

/** A URL with no credentials before its host, whose query may hold an `@` in their stead. */
const QUERY_BEFORE_ANY_AT = /^(?:\[[^\]]*\]|[^:@/?]*)(?::\d*)?(?:\/[^@?]*)?\?\w+=/;

interface DatabaseUrl {
  engine: Engine;
  dataSource: { host: string; port: number; username: string; password: string; database: string };
  /** Names of parameters that have no effect here. */
  ignored: string[];
}

/**
 * Reads a connection URL as libpq does, and also with a password that nobody percent-encoded, which
 * `new URL` would cut at its first `#`, `/` or `?`. No error quotes the URL: any part may be secret.
 */
export function parseDatabaseUrl(text: string): DatabaseUrl {
  const [, scheme = "", rest = ""] = /^(\w+):\/\/(.*)$/s.exec(text.trim()) ?? [];
  const engine = ENGINES.get(scheme.toLowerCase());
  if (!engine) throw new UsageError(`The URL must start with postgres:// or postgresql://.`);

  const at = endOfCredentials(rest);
  const [username = "", ...password] = rest.slice(0, Math.max(at, 0)).split(":");

  const address = ADDRESS.exec(rest.slice(at + 1));
  if (!address) throw new UsageError(`The URL's host or port cannot be read. ${SHAPE}`);

  const [, ipv6, host = "", port = "", database = "", query = ""] = address;
  const parameters = parseQuery(query);
  refuseTls(parameters);

  const dataSource = {
    host: checkHost(parameters.get("host") ?? decode(ipv6 ?? host)),
    port: parsePort(parameters.get("port") ?? port),
    username: parameters.get("user") ?? decode(username),
    password: parameters.get("password") ?? decode(password.join(":")),
    database: parameters.get("dbname") ?? decode(database),
  };
  if (dataSource.username === "") throw new UsageError(`The URL names no user. ${SHAPE}`);

  const known = [...ADDRESS_PARAMETERS, "sslmode", "ssl"];
  const ignored = [...parameters.keys()].filter((name) => !known.includes(name));

  return { engine, dataSource, ignored };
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

function refuseTls(parameters: Map<string, string>): void {
  for (const [name, value] of parameters) {
    const isPlain =
      name === "sslmode" ? PLAIN_SSL_MODES.includes(value) : name === "ssl" && value === "false";
    const asksForTls =
      /^(ssl|requiressl)/.test(name) || (name === "channel_binding" && value === "require");

    if (asksForTls && !isPlain) {
      throw new UsageError(
        `The URL's ${name} asks for TLS, which this version cannot use for a database. ` +
          "To connect without encryption, say sslmode=disable and leave other TLS settings out.",
      );
    }
  }
}

function checkHost(host: string): string {
  if (host === "") {
    throw new UsageError(`The URL names no host. ${SHAPE} For a socket, add ?host=/its/folder.`);
  }
  if (host.includes(",")) throw new UsageError("The URL names several hosts. Give the primary's.");

  return host;
}

function parsePort(text: string): number {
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

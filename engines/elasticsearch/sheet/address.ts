import { ScriptError } from "../../../runner/script.js";

/** Where a request goes on its instance, decoded as the server would. It cannot name a host. */
export interface Address {
  readonly segments: readonly string[];
  readonly parameters: ReadonlyMap<string, string>;
}

const OWN_ADDRESS_ONLY = "a request can reach only the instance's own address";
const DATE_MATH = /<[^<>]*>/g;
const CONTROL_CHARACTER = /\p{Cc}/u;
/** Safe in a path and a query, and easier to read in a log. */
const NEEDLESSLY_ENCODED = /%(?:2C|3A|40)/g;

const REFUSALS: readonly (readonly [RegExp, string])[] = [
  [CONTROL_CHARACTER, "the path has a control character"],
  [/^\/?kbn:/i, `kbn: is for Kibana's API, and ${OWN_ADDRESS_ONLY}`],
  [/^(?:[a-z][\w+.-]*:)?\/\//i, `${OWN_ADDRESS_ONLY}. Leave out the scheme and the host`],
  [
    /^[^/?<]*:/,
    `${OWN_ADDRESS_ONLY}. Leave out the host; or, for an index of a remote cluster, start with a slash`,
  ],
  [/\\/, "the path has a backslash. If it belongs to a name, write %5C"],
  [/#/, "the path has a #. If it belongs to a name, write %23; before a comment, put a space"],
  [/\$\{|\{\{/, "the path has a variable, and variables are not filled in. Write its value"],
];

/** Takes a path and its query as people write them: percent-encoded or not. */
export function parseAddress(written: string, line: number): Address {
  const refusal = REFUSALS.find(([pattern]) => pattern.test(written));
  if (refusal) throw new ScriptError(refusal[1], line);

  const [path = "", ...query] = written.split("?");

  return {
    segments: parseSegments(path, line),
    parameters: parseParameters(query.join("?"), line),
  };
}

export function formatPath({ segments }: Pick<Address, "segments">): string {
  return `/${segments.map(encode).join("/")}`;
}

export function formatAddress(address: Address): string {
  const query = Array.from(address.parameters, ([name, value]) =>
    value === "" ? encode(name) : `${encode(name)}=${encode(value)}`,
  );

  return formatPath(address) + (query.length > 0 ? `?${query.join("&")}` : "");
}

function parseSegments(path: string, line: number): string[] {
  if (path === "" || path === "/") return [];

  const segments = path
    .replace(DATE_MATH, (name) => name.replaceAll("/", "%2F"))
    .replace(/^\/|\/$/g, "")
    .split("/")
    .map((segment) => decode(segment, line));

  for (const segment of segments) {
    if (segment === "") throw new ScriptError("the path has two slashes in a row", line);
    if (CONTROL_CHARACTER.test(segment)) {
      throw new ScriptError("the path has an encoded control character", line);
    }

    // Also behind an encoded slash, since a proxy may decode a path before it resolves it.
    if (segment.split(/[/\\]/).some((part) => part === "." || part === "..")) {
      throw new ScriptError(`the path has a . or .. segment, and ${OWN_ADDRESS_ONLY}`, line);
    }
  }

  return segments;
}

/** The servers take a semicolon for an ampersand, and the last value of a repeated name. */
function parseParameters(query: string, line: number): Map<string, string> {
  const parameters = new Map<string, string>();

  for (const pair of query.replaceAll("+", " ").split(/[&;]/)) {
    const [name = "", ...value] = pair.split("=");
    if (name !== "") parameters.set(decode(name, line), decode(value.join("="), line));
  }

  if (parameters.has("source")) {
    throw new ScriptError("the source parameter is not supported. Write it as the body", line);
  }
  return parameters;
}

function decode(text: string, line: number): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new ScriptError("the path has a broken % escape. For a percent sign, write %25", line);
  }
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(NEEDLESSLY_ENCODED, decodeURIComponent);
}

import { ScriptError, type Statement } from "../../../runner/script.js";

export const METHODS = ["GET", "POST", "PUT", "DELETE", "HEAD", "PATCH"] as const;

/** These may follow a mapping type on Elasticsearch 7, as in `logs/_doc/_bulk`. */
const AFTER_TYPE = new Set(["_bulk", "_msearch", "_update_by_query", "_delete_by_query"]);

const READING = new Set([
  "_search",
  "_msearch",
  "_count",
  "_mget",
  "_analyze",
  "_explain",
  "_field_caps",
  "_validate",
  "_render",
  "_termvectors",
  "_mtermvectors",
  "_terms_enum",
]);
const SIMULATING = /^_(?:ingest\/(?:pipeline\/)?(?:[^/]+\/)?_simulate$|index_template\/_simulate)/;
const BATCHED = new Set(["_reindex", "_update_by_query", "_delete_by_query"]);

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
  [
    /\$\{|\{\{/,
    "the path has a variable. Write its value, or give it with --placeholder NAME=VALUE",
  ],
];

export interface RequestLine extends Address {
  readonly method: (typeof METHODS)[number];
}

export interface Request extends Statement, RequestLine {
  /** It lasts to the request's end. */
  readonly body?: Pick<Statement, "start" | "line">;
}

/** Where a request goes on its instance, decoded as the server would. It cannot name a host. */
export interface Address {
  readonly segments: readonly string[];
  readonly parameters: ReadonlyMap<string, string>;
}

/** The segment that names the API, such as `_mapping`. Empty for a request about an index itself. */
export function apiOf({ segments }: Address): string {
  const last = segments.at(-1) ?? "";
  if (AFTER_TYPE.has(last)) return last;

  return segments.find(namesApi) ?? "";
}

/** The list of indices before the API's name, if there is one. */
export function indicesOf({ segments: [first], parameters }: Address): string | undefined {
  return first === undefined || namesApi(first) ? parameters.get("index") : first;
}

export function onlyReads(request: RequestLine): boolean {
  if (request.method !== "POST") return request.method === "GET" || request.method === "HEAD";

  return READING.has(apiOf(request)) || SIMULATING.test(request.segments.join("/"));
}

/** Whether its body is a series of values, sent one to a line. */
export function takesLines(request: RequestLine): boolean {
  return ["_bulk", "_msearch"].includes(apiOf(request));
}

/** Whether it searches and writes in batches, keeping those that came before a failure. */
export function worksInBatches({ segments }: RequestLine): boolean {
  return BATCHED.has(segments.at(-1) ?? "");
}

function namesApi(segment: string): boolean {
  return segment.startsWith("_") && !/^_all(?:,|$)/.test(segment);
}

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

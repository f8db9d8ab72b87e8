import type { Statement } from "../../../runner/script.js";
import type { Address } from "./address.js";

export const METHODS = ["GET", "POST", "PUT", "DELETE", "HEAD", "PATCH"] as const;

export interface RequestLine extends Address {
  readonly method: (typeof METHODS)[number];
}

export interface Request extends Statement, RequestLine {
  /** It lasts to the request's end. */
  readonly body?: Pick<Statement, "start" | "line">;
}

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

// What is asked of the cluster before a write is marked as in flight. None of it changes anything,
// so a failure or a crash here leaves no doubt.

import type { Cluster } from "./cluster.js";
import type { Reply } from "./connection.js";
import { entriesAt, field, listAt, numberAt, textAt } from "./json.js";
import {
  type Address,
  apiOf,
  formatAddress,
  indicesOf,
  type RequestLine,
  worksInBatches,
} from "./parse/request.js";
import { describeReply, tidy } from "./server-error.js";

/** They decide which indices a list of names stands for. */
const INDEX_OPTIONS = ["allow_no_indices", "expand_wildcards", "ignore_unavailable"];
const RESOLVED = ["indices", "aliases", "data_streams"];
const MAX_LIST_LENGTH = 1_000;

interface Preflight {
  /** Why the request must not be sent. */
  readonly obstacle?: string;
  /** What the cluster will pass over without a word. */
  readonly warnings: readonly string[];
}

/** Sends a request that may take long, and that a cancel breaks off. */
type Send = (request: RequestLine) => Promise<Reply>;

/** Whether `runPreflight` looks at the request's body, which for others may be huge. */
export function preflightReadsBody(request: RequestLine): boolean {
  return worksInBatches(request) || apiOf(request) === "_aliases";
}

export async function runPreflight(
  cluster: Cluster,
  request: RequestLine,
  body: unknown,
  send: Send,
): Promise<Preflight> {
  const searched = await findSearched(cluster, request, body);
  let obstacle = await findMissingScript(cluster, body);

  for (const list of toPathLists(searched)) obstacle ??= await refresh(list, request, send);
  if (obstacle) return { obstacle, warnings: [] };

  const names = searched.length > 0 ? searched : namesIn(indicesOf(request));
  const warnings = [
    ...(await judgePatterns(cluster, request, names)),
    ...(await findIdleRemovals(cluster, body)),
  ];

  return { warnings };
}

/** The indices of this cluster from which a write takes its documents, by a search. */
async function findSearched(
  cluster: Cluster,
  request: RequestLine,
  body: unknown,
): Promise<string[]> {
  const { segments } = request;

  if (segments[0] === "_enrich" && segments[3] === "_execute") {
    const { json } = await get(cluster, segments.slice(0, 3));
    const [policy] = entriesAt(listAt(json, "policies")[0], "config");
    return namesIn(field(policy?.[1], "indices"));
  }

  if (!worksInBatches(request) || field(body, "source", "remote")) return [];
  return namesIn(segments[0] === "_reindex" ? field(body, "source", "index") : indicesOf(request));
}

/** A body can name more indices than fit in a path. Those are then refreshed one by one. */
function toPathLists(names: readonly string[]): string[] {
  const list = names.join(",");
  if (list.length > MAX_LIST_LENGTH) return names.filter((name) => !name.startsWith("-"));

  return list === "" ? [] : [list];
}

/** A search misses whatever was written since the last refresh, by this file or by anyone. */
async function refresh(
  list: string,
  { parameters }: Address,
  send: Send,
): Promise<string | undefined> {
  const reply = await send({
    method: "POST",
    segments: [list, "_refresh"],
    parameters: new Map([...parameters].filter(([name]) => INDEX_OPTIONS.includes(name))),
  });
  const failed = numberAt(reply.json, "_shards", "failed");
  if (reply.status === 200 && field(reply.json, "_shards") && failed === 0) return undefined;

  // The index is missing or closed, which the request itself would have been told.
  if (reply.status === 400 || reply.status === 404) return describeReply(reply);

  const reason = failed > 0 ? `${failed} of its shards failed` : describeReply(reply);
  const advice = reply.status === 403 ? ". Allow the account to refresh that index" : "";
  return `it would miss the newest documents, because ${tidy(list)} could not be refreshed: ${reason}${advice}`;
}

/** The cluster looks a stored script up for each document, so its own error could come at any point. */
async function findMissingScript(cluster: Cluster, body: unknown): Promise<string | undefined> {
  const id = textAt(body, "script", "id");
  if (id === "") return undefined;

  const { json } = await get(cluster, ["_scripts", id]);
  return field(json, "found") === false ? `there is no stored script ${tidy(id)}` : undefined;
}

async function judgePatterns(
  cluster: Cluster,
  request: RequestLine,
  names: readonly string[],
): Promise<string[]> {
  const usual = worksInBatches(request) ? "open" : "open,closed";
  const states = request.parameters.get("expand_wildcards") ?? usual;
  const resolve = (pattern: string, expand: string): Promise<Reply> =>
    get(cluster, ["_resolve", "index", pattern], new Map([["expand_wildcards", expand]]));
  const warnings: string[] = [];

  for (const pattern of names.filter((name) => name.includes("*") && !name.startsWith("-"))) {
    const { status, json } = await resolve(pattern, states);

    if (status === 200 && RESOLVED.every((kind) => listAt(json, kind).length === 0)) {
      warnings.push(`No index matches ${tidy(pattern)}`);
    }
    if (!worksInBatches(request)) continue;

    const closed = listAt((await resolve(pattern, "closed")).json, "indices");
    if (closed.length > 0) {
      const list = closed.map((index) => textAt(index, "name")).join(", ");
      warnings.push(`${tidy(pattern)} leaves out these closed indices: ${tidy(list)}`);
    }
  }

  return warnings;
}

/** So long as one action of `_aliases` does something, the others may do nothing. */
async function findIdleRemovals(cluster: Cluster, body: unknown): Promise<string[]> {
  const warnings: string[] = [];

  for (const action of listAt(body, "actions")) {
    const removal = field(action, "remove");
    const indices = namesIn([field(removal, "index"), field(removal, "indices")]).join(",");
    if (indices === "") continue;

    for (const alias of namesIn([field(removal, "alias"), field(removal, "aliases")])) {
      const { status, json } = await get(cluster, [indices, "_alias", alias]);
      const exists = entriesAt(json).some(([, index]) => entriesAt(index, "aliases").length > 0);

      if ((status === 200 || status === 404) && !exists) {
        warnings.push(`${tidy(indices)} has no alias ${tidy(alias)}, so none was removed`);
      }
    }
  }

  return warnings;
}

function get(cluster: Cluster, segments: string[], parameters = new Map()): Promise<Reply> {
  return cluster.ask("GET", formatAddress({ segments, parameters }));
}

/** Takes lists with commas, and arrays of them. A name with a colon is in another cluster. */
function namesIn(lists: unknown): string[] {
  return [lists]
    .flat(2)
    .flatMap((list) => (typeof list === "string" ? list.split(",") : []))
    .map((name) => name.trim())
    .filter((name) => name !== "" && !/^[^<:]*:(?!:)/.test(name));
}

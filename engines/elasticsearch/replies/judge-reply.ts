import type { Product } from "../cluster.js";
import type { Reply } from "../connection.js";
import { entriesAt, field, isObject, listAt, numberAt, textAt } from "../json.js";
import {
  type Address,
  apiOf,
  formatPath,
  onlyReads,
  type Request,
  type RequestLine,
  worksInBatches,
} from "../parse/request.js";
import { describeReply } from "../server-error.js";
import { judgeBatches, judgeFailedTask } from "./batches.js";
import { judgeBulk, judgeOther } from "./inner-faults.js";
import {
  cameBeforeWork,
  type Fault,
  inDoubt,
  judgeRefusal,
  judgeTaskError,
  wasNotAdmitted,
} from "./refusal.js";

/** They only shape the reply, which nobody but Rollwright reads, and could hide its errors. */
const SHAPING = ["filter_path", "format", "pretty"];

/** For replies that grow with the data, the parts that are judged. */
const FILTERS: Readonly<Record<string, string>> = {
  _bulk: "error,errors,items.*.status,items.*.error,items.*.failure_store",
  _msearch: "error,responses.status,responses.error,responses.timed_out,responses._shards",
};

/** By default or when asked, these answer at once, and leave no task whose end could be learnt. */
const UNFOLLOWABLE =
  /^(?:PUT|POST) (?:_snapshot\/[^/]+\/[^/_][^/]*(?:\/_restore|\/_mount)?|_enrich\/policy\/[^/]+\/_execute)$/;

/** It comes before the items, so it is in the head of a reply that is too large to keep. */
const NO_BULK_ERRORS = /^\{(?:"\w+":\d+,)*"errors":false[,}]/;

const FIRST_STREAMING_MAJOR = 8;
/** The server divides a bulk from 1 MiB of its heap, where a tiny action takes many times its text. */
const UNDIVIDED_BULK_BYTES = 32 * 1024;

const ONE_DOCUMENT = ["_doc", "_create", "_update"];

const STREAMED = "The cluster may have written the start of this bulk before it refused the rest";
const PREPARED =
  "No document was written, but the cluster may have created a missing index or mapped new fields first. Those changes remain, but the request does not count as applied";

/** The address with such parameters that its reply tells how the request ended. */
export function askForVerdict(request: RequestLine): Address {
  const { method, segments } = request;
  const api = apiOf(request);
  const parameters = new Map(request.parameters);

  for (const name of SHAPING) parameters.delete(name);
  if (FILTERS[api]) parameters.set("filter_path", FILTERS[api]);

  // The effect is the same, but an index that never refreshes by itself would never answer.
  if (parameters.get("refresh") === "wait_for") parameters.set("refresh", "true");

  if (UNFOLLOWABLE.test(`${method} ${formatPath(request).slice(1)}`)) {
    parameters.set("wait_for_completion", "true");
  }

  // Deleting a snapshot waits unless told not to, and older servers lack the parameter.
  if (api === "_snapshot" && method === "DELETE") parameters.delete("wait_for_completion");

  return { segments, parameters };
}

/** Undefined only if the reply confirms that all of the request was done. */
export function judgeReply(request: Request, reply: Reply, product: Product): Fault | undefined {
  const fault = findFault(request, reply);
  if (!fault) return undefined;
  if (!onlyReads(request)) return addLeftovers(fault, request, reply, product);

  return { ...fault, effect: reply.status === 429 ? "busy" : "refused" };
}

function findFault(request: RequestLine, reply: Reply): Fault | undefined {
  const { status, json, head } = reply;
  const api = apiOf(request);
  const inBatches = worksInBatches(request);
  const isSuccess = status >= 200 && status < 300;

  // Its status is the worst among its documents, and says nothing of those that were written.
  if (inBatches && Array.isArray(field(json, "failures"))) {
    return judgeBatches(json) ?? (isSuccess ? undefined : inDoubt(describeReply(reply)));
  }
  if (!isSuccess) return judgeRefusal(request, reply);

  if (api === "_bulk") {
    return reply.isOversized && NO_BULK_ERRORS.test(head) ? undefined : judgeBulk(json);
  }

  // The reply to `_source` is the user's own document, whose fields mean nothing here.
  if (onlyReads(request) && (api === "_source" || json === undefined)) return undefined;

  if (textAt(json, "error", "type")) {
    const fault = judgeTaskError(request, field(json, "error"));
    return inBatches ? judgeFailedTask(fault, field(json, "task", "status")) : fault;
  }

  const isConfirmed = !inBatches && (isObject(json) || Array.isArray(json) || head === "");
  return isConfirmed ? judgeOther(json) : inDoubt(describeReply(reply));
}

/** Adds to a refusal of a write what the cluster may have done before it refused. */
function addLeftovers(fault: Fault, request: Request, reply: Reply, product: Product): Fault {
  if (fault.effect === "doubt" || wasNotAdmitted(reply)) return fault;

  const said = fault.message.replace(/\.$/, "");
  if (mayHaveStreamed(request, reply, product)) return inDoubt(`${said}. ${STREAMED}`);

  return reachedIndex(request, reply) ? { ...fault, message: `${said}. ${PREPARED}` } : fault;
}

/** Short of memory, Elasticsearch writes a bulk in parts as it reads, yet refuses it as a whole. */
function mayHaveStreamed(request: Request, { status }: Reply, product: Product): boolean {
  const streams =
    product.name === "Elasticsearch" &&
    Number.parseInt(product.version, 10) >= FIRST_STREAMING_MAJOR;
  const isLargeBulk =
    apiOf(request) === "_bulk" && request.end - request.start > UNDIVIDED_BULK_BYTES;

  return streams && isLargeBulk && (status === 400 || status === 429);
}

/** A missing index is created, and new fields are mapped, before a document is judged. */
function reachedIndex(request: Request, { json }: Reply): boolean {
  const api = apiOf(request);

  if (api === "_bulk") {
    return listAt(json, "items").some((item) => entriesAt(item)[0]?.[0] !== "delete");
  }
  if (api === "_reindex" || api === "_update_by_query") {
    return listAt(json, "failures").length > 0 || numberAt(json, "version_conflicts") > 0;
  }

  const storesDocument = ONE_DOCUMENT.includes(api) && request.method !== "DELETE";
  return storesDocument && !cameBeforeWork(request, field(json, "error"));
}

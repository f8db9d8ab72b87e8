import type { Reply } from "../exchange.js";
import { field, textAt } from "../json.js";
import { apiOf, type RequestLine } from "../sheet/request.js";
import type { Fault } from "./fault.js";
import { describeError, describeReply } from "./server-error.js";

/** Whoever gives these, the server or a proxy, has not acted on the request. */
const TURNED_AWAY = [401, 405, 406, 407, 411, 413, 414, 415, 431];

/** APIs that write one document or make one change of the cluster's state, or fail as a whole. */
const ALL_OR_NOTHING = new Set([
  "",
  "_doc",
  "_create",
  "_update",
  "_bulk",
  "_mapping",
  "_mappings",
  "_settings",
  "_alias",
  "_aliases",
  "_template",
  "_index_template",
  "_component_template",
  "_data_stream",
  "_rollover",
  "_clone",
  "_shrink",
  "_split",
  "_open",
  "_refresh",
  "_ingest",
  "_scripts",
  "_ilm",
  "_cluster",
]);

/** Errors that come while a request is read or admitted, whatever its API. */
const BEFORE_WORK = [
  /^(?:parsing|parse|x_content_parse|named_object_not_found|action_request_validation)_exception:/,
  /^index_not_found_exception:/,
  /^script_exception: compile error/,
  /^illegal_argument_exception: request \[.*\] contains unrecognized parameter/,
  /^security_exception: (?:action|no permissions for) \[(?:cluster:|indices:data\/write\/(?:reindex|\w+\/byquery))/,
];

const NOT_ADMITTED = /^circuit_breaking_exception:.*<http_request>/;

/** Judges a reply whose status is not a success. */
export function judgeRefusal(request: RequestLine, reply: Reply): Fault {
  return {
    message: describeReply(reply),
    effect: effectOf(request, reply),
    wasCanceled: isCancellation(field(reply.json, "error")),
  };
}

/** The error that a task ended with has no status, so only its kind can prove anything. */
export function judgeTaskError(error: unknown): Fault {
  return {
    message: describeError(error),
    effect: cameBeforeWork(error) ? "refused" : "doubt",
    wasCanceled: isCancellation(error),
  };
}

/** What an error says of the one write that it is about. */
export function effectOnWrite(status: number, error: unknown): Fault["effect"] {
  if (status < 400 || status >= 500 || status === 408) return "doubt";
  if (status !== 429) return "refused";

  // A circuit breaker gives 429 too, and may trip on the reply of a shard that did write.
  const type = textAt(error, "type");
  if (type.endsWith("rejected_execution_exception")) return "busy";
  return type === "cluster_block_exception" ? "refused" : "doubt";
}

function effectOf(request: RequestLine, { status, json }: Reply): Fault["effect"] {
  if (TURNED_AWAY.includes(status)) return "refused";

  const error = field(json, "error");

  if (status === 429 && NOT_ADMITTED.test(headlineOf(error))) return "busy";
  if (status === 400 && textAt(json, "error").startsWith("no handler found")) return "refused";
  if (status === 404 && textAt(json, "result") === "not_found") return "refused";
  if (textAt(error, "type") === "") return "doubt";

  const isProof = ALL_OR_NOTHING.has(apiOf(request)) || cameBeforeWork(error);
  return isProof ? effectOnWrite(status, error) : "doubt";
}

function cameBeforeWork(error: unknown): boolean {
  return BEFORE_WORK.some((pattern) => pattern.test(headlineOf(error)));
}

function isCancellation(error: unknown): boolean {
  return JSON.stringify(error ?? "").includes("task_cancelled_exception");
}

function headlineOf(error: unknown): string {
  return `${textAt(error, "type")}: ${textAt(error, "reason")}`;
}

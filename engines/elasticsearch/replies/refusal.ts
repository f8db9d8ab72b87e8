import type { Reply } from "../connection.js";
import { field, textAt } from "../json.js";
import { apiOf, type RequestLine, worksInBatches } from "../parse/request.js";
import { describeError, describeReply } from "../server-error.js";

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
  /^security_exception: (?:action|no permissions for) \[(?:cluster:|indices:data\/write\/(?:reindex|\w+\/byquery))/,
];

/** Work in batches parses each document too, so these may come after any number of writes. */
const AMID_BATCHES = [
  /^parse_exception: Failed to parse content to map/,
  /^x_content_parse_exception: (?!\[\d+:\d+\] \[(?!search_response)\w+\] )/,
];

const NOT_ADMITTED = /^circuit_breaking_exception:.*<http_request>/;
const UNKNOWN_PARAMETER =
  /^illegal_argument_exception: request \[.*\] contains unrecognized parameter/;

/** A fault is what a reply says went wrong with a request. */
export interface Fault {
  readonly message: string;
  /**
   * - `refused`: the reply proves that nothing was changed.
   * - `busy`: it proves that too, and the same request may succeed later.
   * - `doubt`: some or all of it may be in effect.
   */
  readonly effect: "refused" | "busy" | "doubt";
  /** Which of the body's items failed first, from 0. */
  readonly item?: number;
  readonly wasCanceled?: boolean;
}

export function inDoubt(message: string): Fault {
  return { message, effect: "doubt" };
}

/** Judges a reply whose status is not a success. */
export function judgeRefusal(request: RequestLine, reply: Reply): Fault {
  return {
    message: describeReply(reply),
    effect: effectOf(request, reply),
    wasCanceled: isCancellation(field(reply.json, "error")),
  };
}

/** The error that a task ended with has no status, so only its kind can prove anything. */
export function judgeTaskError(request: RequestLine, error: unknown): Fault {
  return {
    message: describeError(error),
    effect: cameBeforeWork(request, error) ? "refused" : "doubt",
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

/** Whether the request was turned away before the server looked at its body. */
export function wasNotAdmitted({ status, json }: Reply): boolean {
  const headline = headlineOf(field(json, "error"));

  return (
    TURNED_AWAY.includes(status) ||
    (status === 429 && NOT_ADMITTED.test(headline)) ||
    (status === 400 && UNKNOWN_PARAMETER.test(headline)) ||
    (status === 400 && textAt(json, "error").startsWith("no handler found"))
  );
}

export function cameBeforeWork(request: RequestLine, error: unknown): boolean {
  const matches = (pattern: RegExp): boolean => pattern.test(headlineOf(error));

  return BEFORE_WORK.some(matches) && !(worksInBatches(request) && AMID_BATCHES.some(matches));
}

function effectOf(request: RequestLine, reply: Reply): Fault["effect"] {
  const { status, json } = reply;
  if (wasNotAdmitted(reply)) return status === 429 ? "busy" : "refused";

  const foundNothing = textAt(json, "result") === "not_found" || field(json, "found") === false;
  if (status === 404 && foundNothing) return "refused";

  const error = field(json, "error");
  if (textAt(error, "type") === "") return "doubt";

  const isProof = ALL_OR_NOTHING.has(apiOf(request)) || cameBeforeWork(request, error);
  return isProof ? effectOnWrite(status, error) : "doubt";
}

function isCancellation(error: unknown): boolean {
  return JSON.stringify(error ?? "").includes("task_cancelled_exception");
}

function headlineOf(error: unknown): string {
  return `${textAt(error, "type")}: ${textAt(error, "reason")}`;
}

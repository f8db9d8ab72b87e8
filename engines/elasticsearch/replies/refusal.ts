import type { Reply } from "../connection.js";
import { field, listAt, textAt } from "../json.js";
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
  "_search",
  "_ilm",
  "_cluster",
]);

/** Errors that come while a request is read or admitted, whatever its API. */
const BEFORE_WORK = [
  /^(?:parsing|parse|x_content_parse|named_object_not_found)_exception:/,
  /^script_exception: compile error/,
  /^security_exception: (?:action|no permissions for) \[(?:cluster:|indices:data\/write\/(?:reindex|\w+\/byquery))/,
];

/** Work in batches parses each document too, so these may come after any number of writes. */
const AMID_BATCHES = [
  /^parse_exception: Failed to parse content to map/,
  /^x_content_parse_exception: (?!\[\d+:\d+\] \[(?!search_response)\w+\] )/,
];

/** Conditions that are checked first, unless the work is in batches. Some have the status 500. */
const UNMET_CONDITIONS = [
  /^(?:action_request_validation|repository_missing|snapshot_missing|invalid_snapshot_name)_exception:/,
  /^repository_exception: \[[^\]]*\] (?:failed to create repository|repository type \[.*\] does not exist)/,
  /^snapshot_restore_exception: \[[^\]]*\] (?:snapshot does not exist|cannot restore index \[.*\] because an open index)/,
  /^illegal_state_exception: index \S+ must (?:block write operations|be read-only|have all shards allocated)/,
];

/** Each batch is validated as a bulk. These complaints can only be about the request as a whole. */
const INVALID_BATCH_REQUEST =
  /^action_request_validation_exception: Validation Failed: 1: (?:reindex |use _all |index must be specified|_source:false |routing must be unset|from is not supported|stored_fields is not supported|maxDocs should be|can't specify both)/;

const NO_USABLE_INDEX = /^index_(?:not_found|closed)_exception:/;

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
  /** How far work in batches got, as in "after 5 of 9 documents were written". */
  readonly progress?: string;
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
  if (!worksInBatches(request)) {
    return [...BEFORE_WORK, ...UNMET_CONDITIONS, NO_USABLE_INDEX].some(matches);
  }

  // A batch reports such an index for each document. Only the final refresh fails as a whole.
  if (matches(NO_USABLE_INDEX)) return (request.parameters.get("refresh") ?? "false") === "false";

  return (
    matches(INVALID_BATCH_REQUEST) ||
    (BEFORE_WORK.some(matches) && !AMID_BATCHES.some(matches)) ||
    failedEveryFirstSearch(request, error)
  );
}

/** A query is built only for the first search of each slice. One slice's error holds the others'. */
function failedEveryFirstSearch({ parameters }: RequestLine, error: unknown): boolean {
  const errors = [error, ...listAt(error, "suppressed")];

  return errors.length >= Number(parameters.get("slices") ?? 1) && errors.every(isOfFirstSearch);
}

function isOfFirstSearch(error: unknown): boolean {
  const shards = listAt(error, "failed_shards");
  if (textAt(error, "type") !== "search_phase_execution_exception") return false;

  return shards.length > 0
    ? shards.every((shard) => textAt(shard, "reason", "type") === "query_shard_exception")
    : textAt(error, "caused_by", "reason").startsWith("Search rejected due to missing shards");
}

function effectOf(request: RequestLine, reply: Reply): Fault["effect"] {
  const { status, json } = reply;
  if (wasNotAdmitted(reply)) return status === 429 ? "busy" : "refused";

  const foundNothing = textAt(json, "result") === "not_found" || field(json, "found") === false;
  if (status === 404 && foundNothing) return "refused";

  const error = field(json, "error");
  if (textAt(error, "type") === "") return "doubt";

  if (cameBeforeWork(request, error)) return "refused";

  return ALL_OR_NOTHING.has(apiOf(request)) ? effectOnWrite(status, error) : "doubt";
}

function isCancellation(error: unknown): boolean {
  return JSON.stringify(error ?? "").includes("task_cancelled_exception");
}

function headlineOf(error: unknown): string {
  return `${textAt(error, "type")}: ${textAt(error, "reason")}`;
}

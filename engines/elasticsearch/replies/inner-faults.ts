import { entriesAt, field, listAt, numberAt, textAt } from "../json.js";
import { describeError, tidy } from "../server-error.js";
import { effectOnWrite, type Fault, inDoubt } from "./refusal.js";

/** Where replies list the results of a body's items, in its order. */
const ITEM_LISTS = ["action_results", "responses", "docs"];
const FAILURE_LISTS = ["failures", "node_failures", "task_failures"];

const REMOVE_APPLIED =
  "Before it is sent again, take the applied actions out of the file, or they are repeated";

export function judgeBulk(json: unknown): Fault | undefined {
  const results = listAt(json, "items").map((item) => entriesAt(item)[0]?.[1]);
  const failed = results.filter((result) => describeBulkItem(result) !== undefined);

  if (failed.length === 0) {
    const isClean = field(json, "errors") === false;
    return isClean ? undefined : inDoubt("the reply does not confirm the bulk's actions");
  }

  const effects = results.map((each) =>
    effectOnWrite(numberAt(each, "status"), field(each, "error")),
  );
  const counted = `${failed.length} of ${results.length} bulk actions failed`;
  const isPartial = failed.length < results.length;
  const others = isPartial ? ", and the others were applied" : "";
  const advice = isPartial ? `. ${REMOVE_APPLIED}` : "";

  return {
    message: `${counted}${others}. The first: ${describeBulkItem(failed[0])}${advice}`,
    effect: (["doubt", "refused"] as const).find((each) => effects.includes(each)) ?? "busy",
    item: results.indexOf(failed[0]),
  };
}

/** The ways in which any other reply says that all is not well, despite its status. */
export function judgeOther(json: unknown): Fault | undefined {
  if (onlyMissedAliases(json)) return undefined;

  for (const list of ITEM_LISTS) {
    const problems = listAt(json, list).map(describeProblem);
    const item = problems.findIndex(Boolean);

    if (item !== -1) {
      return {
        ...inDoubt(`item ${item + 1} of ${problems.length} failed: ${problems[item]}`),
        item,
      };
    }
  }

  const problem = describeProblem(json);
  return problem === undefined ? undefined : inDoubt(problem);
}

/** Elasticsearch 8.14 and later list the removals that found no alias. Others pass over them. */
function onlyMissedAliases(json: unknown): boolean {
  const errors = listAt(json, "action_results")
    .map((result) => textAt(result, "error", "type"))
    .filter(Boolean);

  return (
    field(json, "acknowledged") === true &&
    errors.length > 0 &&
    errors.every((type) => type === "aliases_not_found_exception")
  );
}

function describeProblem(json: unknown): string | undefined {
  if (textAt(json, "error", "type")) return describeError(field(json, "error"));
  if (field(json, "timed_out") === true) return "it timed out on the cluster";

  const [failure] = FAILURE_LISTS.flatMap((list) => listAt(json, list));
  if (failure) return `part of it failed: ${describeError(causeOf(failure))}`;

  const hasErrors =
    ["errors", "failures", "has_failures"].some((key) => field(json, key) === true) ||
    numberAt(json, "errors", "count") > 0 ||
    numberAt(json, "error_count") > 0;
  if (hasErrors) return "the reply says that part of it failed";

  // A rollover whose conditions are not met says so this way.
  if (field(json, "acknowledged") === false && field(json, "rolled_over") !== false) {
    return "the cluster did not acknowledge the change in time, and may still make it";
  }

  const state = textAt(json, "snapshot", "state");
  if (state !== "" && state !== "SUCCESS") return `the snapshot ended as ${tidy(state)}`;

  const phase = textAt(json, "status", "phase");
  if (phase === "FAILED" || phase === "CANCELLED") return `it ended as ${phase}`;

  // With a `result`, the document is written. A replica that missed it is replaced by the cluster.
  const shards = textAt(json, "result") === "" ? field(json, "_shards") : undefined;

  return (
    describeDiverted(json) ??
    listAt(json, "data_streams").map(describeStream).find(Boolean) ??
    describeSpread(shards, "shards") ??
    describeSpread(field(json, "_nodes"), "nodes") ??
    describeSpread(field(json, "snapshot", "shards"), "shards")
  );
}

function describeBulkItem(result: unknown): string | undefined {
  const error = field(result, "error");

  return error ? describeError(error) : describeDiverted(result);
}

function describeDiverted(result: unknown): string | undefined {
  if (field(result, "failure_store") !== "used") return undefined;

  return "the document was rejected, and put into the data stream's failure store";
}

/** A change of data streams' settings or mappings has a result for each stream. */
function describeStream(result: unknown): string | undefined {
  const [onIndex] = listAt(result, "index_settings_results", "errors");
  if (field(result, "applied_to_data_stream") !== false && !onIndex) return undefined;

  const error = field(result, "error") ?? field(onIndex, "error");
  return `it failed on data stream ${tidy(textAt(result, "name"))}: ${describeError(error)}`;
}

function describeSpread(counts: unknown, unit: string): string | undefined {
  const failed = numberAt(counts, "failed");
  if (failed === 0) return undefined;

  const [first] = listAt(counts, "failures");
  return `it failed on ${failed} of its ${unit}${first ? `: ${describeError(causeOf(first))}` : ""}`;
}

/** A failure of a write has a `cause`, one of a shard a `reason`, and one of a node is the error. */
export function causeOf(failure: unknown): unknown {
  const inner = field(failure, "cause") ?? field(failure, "reason");

  return typeof inner === "object" ? inner : failure;
}

// A reindex, and an update or delete by query, write in batches. Those before a failure stay.

import { field, listAt, numberAt, textAt } from "../json.js";
import { describeError, tidy } from "../server-error.js";
import { causeOf } from "./inner-faults.js";
import { effectOnWrite, type Fault } from "./refusal.js";

/** Undefined only if every slice ran to its end, and dealt with each document that it found. */
export function judgeBatches(json: unknown): Fault | undefined {
  const failures = listAt(json, "failures");
  const slices = listAt(json, "slices");
  const progress = describeProgress(json);
  const doubt = (what: string): Fault => ({ message: `${what} ${progress}`, effect: "doubt" });

  if (field(json, "timed_out") === true) return doubt("it timed out");
  if (!slices.every(isCounted)) return doubt("one of its slices did not report its end");

  // The whole is not marked as canceled when only a slice was.
  const wasCanceled = [json, ...slices].some((each) => field(each, "canceled") !== undefined);
  const written = countWritten(json);

  if (failures.length === 0 && !wasCanceled) {
    const handled = written + numberAt(json, "noops") + numberAt(json, "version_conflicts");
    return handled < numberAt(json, "total") ? doubt("it ended early,") : undefined;
  }

  const [first] = failures;
  const where = textAt(first, "id") && ` at document ${tidy(textAt(first, "id"))}`;
  const isUntouched =
    written === 0 &&
    failures.every((each) => effectOnWrite(numberAt(each, "status"), causeOf(each)) !== "doubt");

  return {
    message: first
      ? `it failed${where} ${progress}: ${describeError(causeOf(first))}`
      : `it was canceled on the cluster ${progress}`,
    effect: isUntouched ? "refused" : "doubt",
    wasCanceled,
    progress,
  };
}

/** A task that ended with an error still has its last counts, except for a slice that failed. */
export function judgeFailedTask(fault: Fault, status: unknown): Fault {
  const isKnown = isCounted(status) && listAt(status, "slices").length === 0;
  if (fault.effect !== "doubt" || !isKnown) return fault;
  if (field(status, "batches") === 0) return { ...fault, effect: "refused" };

  const progress = describeProgress(status);
  return { ...fault, message: `it failed ${progress}: ${fault.message}`, progress };
}

export function countWritten(json: unknown): number {
  return numberAt(json, "created") + numberAt(json, "updated") + numberAt(json, "deleted");
}

function describeProgress(json: unknown): string {
  return `after ${countWritten(json)} of ${numberAt(json, "total")} documents were written`;
}

function isCounted(status: unknown): boolean {
  return typeof field(status, "total") === "number";
}

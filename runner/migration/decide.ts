import {
  type HistoryRow,
  isApplied,
  isOfTask,
  isPartlyApplied,
  progressIn,
  rowsOf,
} from "../history/rows.js";
import { compareRow, latestByVersion } from "../history/version-rows.js";
import type { Change } from "../job.js";

/** What a history says of a change, and the row that says so. */
export type Standing =
  | { readonly type: "absent" }
  | { readonly type: "applied" | "skipped" | "mismatch" | "partial"; readonly row: HistoryRow };

export type Decision =
  Standing | { readonly type: "out-of-order" | "behind-partial"; readonly row: HistoryRow };

/** What a run must do about a change. It executes only for "absent" and "partial". */
export function decide(
  history: readonly HistoryRow[],
  change: Change,
  { workspace, allowOutOfOrder }: { workspace: string; allowOutOfOrder: boolean },
): Decision {
  const rows = rowsOf(history, change, workspace);
  const standing = standingIn(rows, change, workspace);
  if (standing.type !== "absent" || change.version === "") return standing;

  const { version, versionOrder } = change;
  const latest = latestByVersion(history, versionOrder);

  const unfinished = latest.find(
    (row) => isPartlyApplied(row) && compareRow(row, version, versionOrder) < 0,
  );
  if (unfinished) return { type: "behind-partial", row: unfinished };

  // A skipped version has its place in the history already.
  if (allowOutOfOrder || rows.some((row) => row.state === "SKIPPED")) return standing;

  const higher = latest.findLast(
    (row) => (isApplied(row) || isPartlyApplied(row)) && compareRow(row, version, versionOrder) > 0,
  );
  return higher ? { type: "out-of-order", row: higher } : standing;
}

/** Whether a person's skip has yet to be written to this history. */
export function lacksSkip(
  history: readonly HistoryRow[],
  skip: Change,
  workspace: string,
): boolean {
  const rows = rowsOf(history, skip, workspace);
  const { type } = standingIn(rows, { ...skip, again: false }, workspace);
  const recorded = rows.some((row) => row.state === "SKIPPED" && isOfTask(row, skip, workspace));

  return !recorded && (type === "absent" || type === "partial");
}

/** `rows` are the change's own, as `rowsOf` gives them. */
export function standingIn(
  rows: readonly HistoryRow[],
  change: Change,
  workspace: string,
): Standing {
  const applied = appliedRow(rows, change, workspace);
  const progress = progressIn(rows);

  if (applied && change.version !== "") {
    const same = applied.checksum === change.checksum || applied.checksum === "";
    return { type: same ? "applied" : "mismatch", row: applied };
  }
  if (applied) return { type: "applied", row: applied };

  const isOneOff = change.version === "" && !change.repeatable;
  const latest = rows.findLast(
    (row) => !isOneOff || row.state === "PARTIAL" || row.checksum === change.checksum,
  );
  const coversText = change.version !== "" || latest?.checksum === change.checksum;

  if (latest?.state === "SKIPPED" && coversText && !change.again) {
    return { type: "skipped", row: latest };
  }

  // A skip closes the matter for that text, so another text under the same name starts afresh.
  const abandoned = change.version === "" && rows.at(-1)?.state === "SKIPPED" && !coversText;
  return progress && !abandoned ? { type: "partial", row: progress } : { type: "absent" };
}

function appliedRow(
  rows: readonly HistoryRow[],
  change: Change,
  workspace: string,
): HistoryRow | undefined {
  if (change.version !== "") return rows.findLast(isApplied);

  // One task applies its change once, however often it is taken over or retried.
  const own = rows.findLast((row) => isApplied(row) && isOfTask(row, change, workspace));
  if (own || change.again) return own;

  const candidates = change.repeatable
    ? [progressIn(rows) ?? rows.findLast(isApplied)]
    : rows.toReversed();

  return candidates.find((row) => row && isApplied(row) && row.checksum === change.checksum);
}

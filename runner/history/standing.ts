// What a target's history says of one change. These are pure functions of the rows.
import { type Change, type HistoryRow, isApplied, isOfTask, isPartlyApplied } from "./rows.js";
import { compareRow, latestByVersion, rowsOfVersion } from "./version-rows.js";

/** What a change's own rows say of it, and the row that says so. */
type OwnStanding =
  | { readonly type: "absent" }
  | { readonly type: "applied" | "skipped" | "mismatch" | "partial"; readonly row: HistoryRow };

/**
 * A change's standing is what a history says of it:
 * - `absent`: nothing of it has run.
 * - `applied`, `skipped`: it is settled, and must not run.
 * - `mismatch`: its version was applied with another text.
 * - `partial`: some of its statements are applied, or one is in flight.
 * - `out-of-order`, `behind-partial`: it is absent, but a higher version has run, or a lower one
 *   is unfinished.
 */
export type Standing =
  OwnStanding | { readonly type: "out-of-order" | "behind-partial"; readonly row: HistoryRow };

/** Only a change that is "absent" or "partial" may be executed. */
export function standingOf(
  history: readonly HistoryRow[],
  change: Change,
  { workspace, allowOutOfOrder }: { workspace: string; allowOutOfOrder: boolean },
): Standing {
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

/** The same without regard to other versions. */
export function ownStanding(
  history: readonly HistoryRow[],
  change: Change,
  workspace: string,
): OwnStanding {
  return standingIn(rowsOf(history, change, workspace), change, workspace);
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

/** The rows about a change, oldest first. Those of a file with no version may be of other texts. */
function rowsOf(history: readonly HistoryRow[], change: Change, workspace: string): HistoryRow[] {
  const { version, versionOrder, path } = change;

  if (version !== "") {
    const rows = rowsOfVersion(history, version, versionOrder);
    const own = rows.filter((row) => row.state !== "BASELINE_UP_TO");

    // A baseline covers only a version of which the history says nothing else.
    return own.some((row) => row.state !== "PARTIAL" || isPartlyApplied(row)) ? own : rows;
  }

  if (path !== "") return history.filter((row) => row.version === "" && row.path === path);
  return history.filter((row) => isOfTask(row, change, workspace));
}

function standingIn(rows: readonly HistoryRow[], change: Change, workspace: string): OwnStanding {
  const applied = appliedRow(rows, change, workspace);
  const progress = progressIn(rows);

  if (applied && change.version !== "") {
    // A baseline that was recorded without the file has no text to compare.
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

  // A repeatable file runs again unless its text is the one that ran last. A one-off file never
  // runs again with a text that it once had.
  const candidates = change.repeatable
    ? [progressIn(rows) ?? rows.findLast(isApplied)]
    : rows.toReversed();

  return candidates.find((row) => row && isApplied(row) && row.checksum === change.checksum);
}

/** Among one change's rows, the progress that a run would resume from. */
function progressIn(rows: readonly HistoryRow[]): HistoryRow | undefined {
  const latest = rows.findLast((row) => row.state !== "SKIPPED");

  return latest && isPartlyApplied(latest) ? latest : undefined;
}

import { isNumericVersion, versionKey } from "../../formats/version.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { type HistoryRow, isApplied, isBaseline, isPartlyApplied } from "./rows.js";
import { hasOnlyStem, latestByVersion, stemOf } from "./version-rows.js";

const LENGTH_DIGITS = 3;
/** Its versions look like numbers, but are the stems of folders' names. */
const ADOPTED_FROM_DIESEL = "adopt/Diesel";

/** Where a database stands. The contract's `DatabaseVersion` explains the fields. */
interface HistorySummary {
  readonly version: string;
  readonly versionSortKey: string;
  readonly appliedCount: number;
  readonly skippedCount: number;
  readonly partlyApplied: string[];
}

export function summarise(history: readonly HistoryRow[]): HistorySummary {
  const order = orderOf(history);
  const latest = latestByVersion(history, order);
  const applied = withoutRepeats(latest.filter(isApplied), order);

  let highest = { version: "", versionSortKey: "" };
  for (const { version } of applied) {
    const versionSortKey = sortKeyOf(version, order);
    if (versionSortKey > highest.versionSortKey) highest = { version, versionSortKey };
  }

  const unversioned = history.filter((row) => row.version === "");
  const latestUnversioned = new Map(unversioned.map((row) => [row.path || row.task, row]));
  const partlyApplied = [...latest, ...latestUnversioned.values()]
    .filter(isPartlyApplied)
    .map((row) => row.path || row.version || row.task);

  const unfinished = unfinishedCommand(history);
  if (unfinished) partlyApplied.push(unfinished);

  const skippedCount = latest.filter((row) => row.state === "SKIPPED").length;
  return { ...highest, appliedCount: applied.length, skippedCount, partlyApplied };
}

/** A history does not say how its versions compare, but only text order allows other than numbers. */
export function orderOf(history: readonly HistoryRow[]): Plan_VersionOrder {
  const isText = history.some(
    ({ version, task }) =>
      task === ADOPTED_FROM_DIESEL || (version !== "" && !isNumericVersion(version)),
  );

  return isText ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC;
}

/** `baseline` or `adopt`, if it has written only some of its rows. */
export function unfinishedCommand(history: readonly HistoryRow[]): string | undefined {
  const newest = history.at(-1);

  return newest && isBaseline(newest) && newest.run > 0 ? newest.task.split("/")[0] : undefined;
}

/** A version that was recorded without its file, and later with it, counts once. */
function withoutRepeats(rows: HistoryRow[], order: Plan_VersionOrder): HistoryRow[] {
  const withFile = rows.filter((row) => row.checksum !== "");
  const keys = new Set(withFile.map((row) => versionKey(row.version, order)));
  const stems = new Set(withFile.map((row) => stemOf(row.version)));

  return rows.filter((row) => {
    if (hasOnlyStem(row, order)) return !stems.has(stemOf(row.version));

    return row.checksum !== "" || !keys.has(versionKey(row.version, order));
  });
}

function sortKeyOf(version: string, order: Plan_VersionOrder): string {
  if (order === Plan_VersionOrder.TEXT) return version.replace(/^[^_]*/, stemOf);

  return versionKey(version, order)
    .split(".")
    .map((part) => String(part.length).padStart(LENGTH_DIGITS, "0") + part)
    .join(".");
}

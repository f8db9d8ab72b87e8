import { compareVersions, isNumericVersion, versionKey } from "../../formats/version.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { HistoryRow } from "./rows.js";

const FOLDER_NAME = /_|^[\d-]+$/;

/** What Diesel keeps of a folder's name: the part before the first `_`, without its dashes. */
export function stemOf(version: string): string {
  return version.replace(/_.*/s, "").replaceAll("-", "");
}

/** A row that was recorded without its file may know no more of a folder's name than its stem. */
export function hasOnlyStem(row: HistoryRow, order: Plan_VersionOrder): boolean {
  return order === Plan_VersionOrder.TEXT && row.checksum === "" && !row.version.includes("_");
}

/** Negative when the row's version runs before `version`, and 0 when it names that one. */
export function compareRow(row: HistoryRow, version: string, order: Plan_VersionOrder): number {
  return hasOnlyStem(row, order) && FOLDER_NAME.test(version)
    ? compareVersions(stemOf(row.version), stemOf(version), order)
    : compareVersions(row.version, version, order);
}

/** The rows that name a version, and the BASELINE_UP_TO rows that reach it. */
export function rowsOfVersion(
  history: readonly HistoryRow[],
  version: string,
  order: Plan_VersionOrder,
): HistoryRow[] {
  const key = versionKey(version, order);

  return history.filter((row) => {
    if (row.version === "") return false;
    if (row.state === "BASELINE_UP_TO") return reaches(row, version, order);
    if (hasOnlyStem(row, order)) return compareRow(row, version, order) === 0;

    return versionKey(row.version, order) === key;
  });
}

/** For many look-ups: gives a few rows, oldest first, among which are all of that version's. */
export function indexByVersion(
  history: readonly HistoryRow[],
  order: Plan_VersionOrder,
): (version: string) => HistoryRow[] {
  const keyOf = (version: string): string =>
    order === Plan_VersionOrder.TEXT ? stemOf(version) : versionKey(version, order);

  const ranges = history.filter((row) => row.state === "BASELINE_UP_TO");
  const byKey = new Map<string, HistoryRow[]>();

  for (const row of history.filter(({ state }) => state !== "BASELINE_UP_TO")) {
    const rows = byKey.get(keyOf(row.version)) ?? [];
    rows.push(row);
    byKey.set(keyOf(row.version), rows);
  }

  return (version) => ranges.concat(byKey.get(keyOf(version)) ?? []).sort((a, b) => a.id - b.id);
}

/** The newest row of each version. A range does not hide the progress or the skip of its last one. */
export function latestByVersion(
  history: readonly HistoryRow[],
  order: Plan_VersionOrder,
): HistoryRow[] {
  const ranges: HistoryRow[] = [];
  const byVersion = new Map<string, HistoryRow>();

  for (const row of history) {
    if (row.state === "BASELINE_UP_TO") ranges.push(row);
    else if (row.version !== "") byVersion.set(versionKey(row.version, order), row);
  }

  return [...ranges, ...byVersion.values()];
}

/** A folder's name has no place among numbers, so it must not make any of them count as applied. */
function reaches(range: HistoryRow, version: string, order: Plan_VersionOrder): boolean {
  const comparable = order === Plan_VersionOrder.TEXT || isNumericVersion(range.version);

  return comparable && compareRow(range, version, order) >= 0;
}

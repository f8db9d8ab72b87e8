import { type HistoryRow, isApplied, isOfRun, rowsOf } from "../history/rows.js";
import { compareRow, indexByVersion } from "../history/version-rows.js";
import type { MigrationJob } from "../job.js";
import { standingIn } from "./decide.js";

/** How many of the plan's next changes the history has. `own` is the row that settled this one. */
export async function countFollowingApplied(
  job: MigrationJob,
  history: readonly HistoryRow[],
  own: HistoryRow,
): Promise<number> {
  const isRange = own.state === "BASELINE_UP_TO";
  if (!isRange && !history.some((row) => row !== own && couldFollow(job, row, own))) return 0;

  // Only a short cut: without it, each of them gets a run of its own.
  const following = await job.loadFollowing().catch(() => []);
  const { workspace } = job.id;
  const candidatesFor = indexByVersion(history, job.change.versionOrder);

  const firstMissing = following.findIndex((change) => {
    const candidates = candidatesFor(change.version);
    return standingIn(rowsOf(candidates, change, workspace), change, workspace).type !== "applied";
  });

  return firstMissing === -1 ? following.length : firstMissing;
}

function couldFollow({ change, id }: MigrationJob, row: HistoryRow, own: HistoryRow): boolean {
  if (!isApplied(row)) return false;

  // What follows a new change is mostly new too, and asking would cost a query for each file.
  if (row.version === "") return !isOfRun(own, change, id);

  return change.version !== "" && compareRow(row, change.version, change.versionOrder) > 0;
}

import type { HistoryRow } from "../migration/history.js";
import { compareRow, indexByVersion, rowsOfVersion } from "../migration/version-rows.js";
import type { FoundHistory } from "./find-histories.js";
import { type Claim, claimFile, claimVersion, type MoveJob, rowOf } from "./record.js";
import { listSome, MoveRefused } from "./refusals.js";

/** The other tool's versions as claims: by their files where there are any, or else by themselves. */
export function matchVersions(
  { tool, table, applied, upTo }: FoundHistory,
  job: MoveJob,
  history: readonly HistoryRow[],
  task: string,
): { claims: Claim[]; warnings: string[] } {
  const order = job.versionOrder;
  const bare = applied.map((version) => claimVersion(version, "BASELINE"));
  if (upTo !== undefined) bare.push(claimVersion(upTo, "BASELINE_UP_TO"));

  const entries = new Map(bare.map((claim) => [rowOf(claim, job, task), claim]));
  const candidatesFor = indexByVersion([...entries.keys()], order);
  const entriesOf = (version: string): HistoryRow[] =>
    rowsOfVersion(candidatesFor(version), version, order);

  const undone = history
    .filter((row) => row.task === task && row.version && entriesOf(row.version).length === 0)
    .map((row) => row.version);
  if (undone.length > 0) {
    throw new MoveRefused(
      `${listSome(undone)} was adopted earlier, but ${table} no longer has it. Apply it again with ${tool.name}, or delete its row from Rollwright's history`,
    );
  }

  const versioned = job.files.filter((file) => file.version !== "");
  const files = versioned.filter((file) => entriesOf(file.version).length > 0);
  if (files.length === 0 && versioned.length > 0 && applied.length > 0) {
    throw new MoveRefused(
      `no file has any of the versions in ${table} (${listSome(applied)}). Check the path, or leave it out if those files are gone`,
    );
  }

  for (const { version } of files) {
    const named = entriesOf(version).filter((row) => compareRow(row, version, order) === 0);
    for (const row of named) entries.delete(row);
  }

  const fileless = [...entries.values()];
  const warnings: string[] = [];

  if (versioned.length > 0 && fileless.length > 0) {
    const versions = listSome(fileless.map((claim) => claim.version));
    warnings.push(`Recorded by version alone, since the folder has no file for it: ${versions}.`);
  }

  const known = indexByVersion(history, order);
  const highest = bare
    .map((claim) => rowOf(claim, job, task))
    .reduce<HistoryRow | undefined>(
      (best, row) => (best && compareRow(best, row.version, order) >= 0 ? best : row),
      undefined,
    );
  const gaps = versioned.filter(
    ({ version }) =>
      highest &&
      compareRow(highest, version, order) > 0 &&
      entriesOf(version).length === 0 &&
      rowsOfVersion(known(version), version, order).length === 0,
  );
  if (gaps.length > 0) {
    const paths = listSome(gaps.map((file) => file.path || file.version));
    warnings.push(
      `${tool.name} ran higher versions, but not ${paths}. To run what is missing, apply with --allow-out-of-order.`,
    );
  }

  return { claims: [...files.map(claimFile), ...fileless], warnings };
}

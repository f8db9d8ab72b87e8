import { compareVersions } from "../../formats/version.js";
import type { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Change } from "../history/rows.js";
import { type HistoryRow, isPartlyApplied } from "../history/rows.js";
import { ownStanding } from "../history/standing.js";
import { summarise } from "../history/summary.js";
import { indexByVersion, latestByVersion, rowsOfVersion } from "../history/version-rows.js";
import type { Session } from "../session.js";
import type { Target } from "../target.js";

export type KnownFile = Pick<
  Change,
  "version" | "path" | "sheetSha256" | "checksum" | "repeatable"
>;

/** A move brings an existing database under Rollwright, by `baseline` or `adopt`. Both are given this. */
export interface MoveJob {
  readonly target: Target;
  /** Empty where the caller has not shown its migrations. */
  readonly files: readonly KnownFile[];
  readonly versionOrder: Plan_VersionOrder;
  readonly requestedBy: string;
  readonly workspace: string;
  readonly validateOnly: boolean;
}

export interface Recorded {
  readonly recordedCount: number;
  /** The version that the database is at afterwards. */
  readonly version: string;
  readonly warnings: string[];
}

/** A claim says that a file, a version, or every version up to one is in the database already. */
export interface Claim extends KnownFile {
  readonly state: "BASELINE" | "BASELINE_UP_TO";
}

export function claimFile(file: KnownFile): Claim {
  return { ...file, state: "BASELINE" };
}

export function claimVersion(version: string, state: Claim["state"]): Claim {
  return { version, state, path: "", sheetSha256: "", checksum: "", repeatable: false };
}

export function changeOf(file: KnownFile, versionOrder: Plan_VersionOrder): Change {
  return { ...file, versionOrder, task: "", again: false };
}

export function rowOf(claim: Claim, job: MoveJob, task: string): HistoryRow {
  const { version, path, sheetSha256, checksum, state } = claim;
  const author = { appliedBy: job.requestedBy, workspace: job.workspace, task, run: 0 };
  const progress = { statementsDone: 0, prefixChecksum: "" };

  return { id: 0, version, path, sheetSha256, checksum, state, ...progress, ...author };
}

/**
 * Adds the claims that the history lacks, unless it contradicts any. Each row counts those still to
 * come, which is how a run knows to refuse a history that a crash left incomplete.
 */
export async function recordClaims(
  session: Session,
  job: MoveJob,
  { history, claims, task }: { history: HistoryRow[]; claims: Claim[]; task: string },
): Promise<Recorded> {
  const { missing, skipped } = sortOut(history, claims, job.versionOrder);
  const firstId = (history.at(-1)?.id ?? 0) + 1;
  const rows = missing.map((claim, index) => ({
    ...rowOf(claim, job, task),
    id: firstId + index,
    run: missing.length - index - 1,
  }));

  if (!job.validateOnly && rows.length > 0) {
    await session.ensureHistory();
    for (const row of rows) await session.record({ row });
  }

  return {
    recordedCount: rows.length,
    version: summarise([...history, ...rows]).version,
    warnings: skipped.length > 0 ? [`Skipped earlier, and left so: ${listSome(skipped)}.`] : [],
  };
}

function sortOut(
  history: readonly HistoryRow[],
  claims: readonly Claim[],
  order: Plan_VersionOrder,
): { missing: Claim[]; skipped: string[] } {
  const candidatesFor = indexByVersion(history, order);
  const missing: Claim[] = [];
  const skipped: string[] = [];

  for (const claim of claims.toSorted((a, b) => compareVersions(a.version, b.version, order))) {
    if (claim.state === "BASELINE_UP_TO") {
      const reached = reachedBy(claim, history, order);
      refusePartial(reached.find(isPartlyApplied));
      skipped.push(...reached.filter((row) => row.state === "SKIPPED").map(nameOf));

      const covering = rowsOfVersion(history, claim.version, order);
      if (!covering.some((row) => row.state === "BASELINE_UP_TO")) missing.push(claim);
      continue;
    }

    const standing = ownStanding(candidatesFor(claim.version), changeOf(claim, order), "");
    if (standing.type === "partial") refusePartial(standing.row);
    if (standing.type === "skipped") skipped.push(nameOf(standing.row));
    if (standing.type === "mismatch" && claim.checksum !== "") {
      throw new MoveRefused(
        `checksum mismatch: the history has version ${claim.version} with another text than ${nameOf(claim)}. Restore the file`,
      );
    }

    const addsText = standing.type === "applied" && !standing.row.checksum && claim.checksum;
    if (standing.type === "absent" || addsText) missing.push(claim);
  }

  return { missing, skipped };
}

/** The newest row of each version that a range would stand for. */
function reachedBy(
  { version, state, checksum }: Claim,
  history: readonly HistoryRow[],
  order: Plan_VersionOrder,
): HistoryRow[] {
  return latestByVersion(history, order).filter(
    (row) => rowsOfVersion([{ ...row, version, state, checksum }], row.version, order).length > 0,
  );
}

function refusePartial(row: HistoryRow | undefined): void {
  if (!row) return;

  throw new MoveRefused(`${nameOf(row)} is only partly applied. Finish or skip it first`);
}

function nameOf({ path, version }: Pick<KnownFile, "path" | "version">): string {
  return path || `version ${version}`;
}

const NAMED_ITEMS = 5;

/** A baseline or an adoption would make the history lie, so nothing was recorded. */
export class MoveRefused extends Error {
  override readonly name = "MoveRefused";
}

/** A running change kept the database's lock for longer than a caller should wait. */
export class TargetBusy extends Error {
  override readonly name = "TargetBusy";
}

/** The first few, so that a message stays short. */
export function listSome(items: readonly string[]): string {
  const named = items.slice(0, NAMED_ITEMS).join(", ");

  return items.length > NAMED_ITEMS ? `${named} and ${items.length - NAMED_ITEMS} more` : named;
}

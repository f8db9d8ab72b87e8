import type { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";

/** A file, as a target's history knows it. */
export interface Change {
  /** The task's resource name, which identifies a change that has neither version nor path. */
  readonly task: string;
  /** Empty for a one-off or repeatable change. */
  readonly version: string;
  readonly versionOrder: Plan_VersionOrder;
  readonly path: string;
  /** Lower-case hex, like `checksum`. */
  readonly sheetSha256: string;
  readonly checksum: string;
  readonly repeatable: boolean;
  readonly again: boolean;
}

/** A person's decision that a change will not run on this database. */
export interface Skip extends Change {
  readonly skippedBy: string;
}

/**
 * One row of a target's history. Rows are never updated: the newest one of a change gives its state.
 * Each id is one more than the last, so of two writers that read the same history only one commits.
 */
export interface HistoryRow {
  readonly id: number;
  readonly version: string;
  readonly path: string;
  readonly sheetSha256: string;
  /** Empty in a baseline's row whose text is not known. */
  readonly checksum: string;
  /** BASELINE_UP_TO stands for every version up to its own that has no row to say otherwise. */
  readonly state: "APPLIED" | "PARTIAL" | "SKIPPED" | "BASELINE" | "BASELINE_UP_TO";
  readonly statementsDone: number;
  /** For PARTIAL: the checksum of the statements that are done. */
  readonly prefixChecksum: string;
  /**
   * For PARTIAL: the statement after those was about to be sent outside a transaction. A row with
   * this is called a mark. While a mark is its change's newest row, the outcome is unknown.
   */
  readonly inFlight?: { readonly line: number; readonly checksum: string };
  readonly appliedBy: string;
  readonly workspace: string;
  /** In a baseline's row: `baseline`, or `adopt/` and the other tool. */
  readonly task: string;
  /** In a baseline's row: how many more rows its command had yet to write. */
  readonly run: number;
  /** By the target's clock, and so only in a row that was read. */
  readonly recordedAt?: Date;
}

export interface HistoryWrite {
  readonly row: HistoryRow;
  /** An earlier progress row to delete, so that a long script does not leave a row for each step. */
  readonly replaces?: number;
}

/**
 * A task has one text for ever. The text is compared too, because metadata that was restored from
 * a backup gives the names of its lost tasks to new ones.
 */
export function isOfTask(row: HistoryRow, change: Change, workspace: string): boolean {
  return (
    row.task === change.task && row.workspace === workspace && row.checksum === change.checksum
  );
}

export function isOfRun(
  row: HistoryRow,
  change: Change,
  id: Pick<HistoryRow, "workspace" | "run">,
): boolean {
  return row.run === id.run && isOfTask(row, change, id.workspace);
}

export function isApplied(row: HistoryRow): boolean {
  return row.state === "APPLIED" || isBaseline(row);
}

/** Counts as applied, though Rollwright did not run it. */
export function isBaseline(row: HistoryRow): boolean {
  return row.state === "BASELINE" || row.state === "BASELINE_UP_TO";
}

/** A PARTIAL row with nothing done and nothing in flight is that of a first statement that failed. */
export function isPartlyApplied(row: HistoryRow): boolean {
  return row.state === "PARTIAL" && (row.statementsDone > 0 || row.inFlight !== undefined);
}

/** Tells a mark from every other. An id alone could come again, after a history was restored. */
export function nameMark({ workspace, run, id }: HistoryRow): string {
  return `${workspace}/${run}/${id}`;
}

/** The marks that are still the last word on their change. */
export function unsettledMarks(history: readonly HistoryRow[]): HistoryRow[] {
  const latest = new Map(history.map((row) => [row.version || row.path || row.task, row]));

  return [...latest.values()].filter((row) => row.inFlight);
}

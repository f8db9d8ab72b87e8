import type { HistoryRow } from "../../runner/history/rows.js";

/** The columns that a writer fills, in the order of `storedValues`. */
export const WRITTEN_COLUMNS = `id, version, path, sheet_sha256, checksum, state, statements_done,
  prefix_checksum, in_flight_line, in_flight_checksum, applied_by, workspace, task, run`;

/** A row of the history table, with every value as text. */
export type StoredRow = Record<
  | "id"
  | "version"
  | "path"
  | "sheet_sha256"
  | "checksum"
  | "statements_done"
  | "prefix_checksum"
  | "applied_by"
  | "workspace"
  | "task"
  | "run"
  | "recorded_ms",
  string
> &
  Record<"in_flight_line" | "in_flight_checksum", string | null> &
  Pick<HistoryRow, "state">;

export function toHistoryRow(row: StoredRow): HistoryRow {
  return {
    id: Number(row.id),
    version: row.version,
    path: row.path,
    sheetSha256: row.sheet_sha256,
    checksum: row.checksum,
    state: row.state,
    statementsDone: Number(row.statements_done),
    prefixChecksum: row.prefix_checksum,
    inFlight: row.in_flight_line
      ? { line: Number(row.in_flight_line), checksum: row.in_flight_checksum ?? "" }
      : undefined,
    appliedBy: row.applied_by,
    workspace: row.workspace,
    task: row.task,
    run: Number(row.run),
    recordedAt: new Date(Number(row.recorded_ms)),
  };
}

/** The SQL for each of `WRITTEN_COLUMNS` after the id. */
export function storedValues(row: HistoryRow, literal: (text: string) => string): string {
  const values = [
    row.version,
    row.path,
    row.sheetSha256,
    row.checksum,
    row.state,
    row.statementsDone,
    row.prefixChecksum,
    row.inFlight?.line,
    row.inFlight?.checksum,
    row.appliedBy,
    row.workspace,
    row.task,
    row.run,
  ];

  return values.map((value) => (value === undefined ? "NULL" : literal(String(value)))).join(", ");
}

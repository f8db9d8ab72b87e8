import type { HistoryRow } from "../../runner/history/rows.js";

/** A history row as a document store keeps it, under the names of the SQL engines' columns. */
export interface HistoryDocument {
  readonly id: number;
  readonly version: string;
  readonly path: string;
  readonly sheet_sha256: string;
  readonly checksum: string;
  readonly state: HistoryRow["state"];
  readonly statements_done: number;
  readonly prefix_checksum: string;
  readonly in_flight_line?: number;
  readonly in_flight_checksum?: string;
  readonly applied_by: string;
  readonly workspace: string;
  readonly task: string;
  readonly run: number;
  /** In ISO 8601, by the writer's clock. */
  readonly recorded_at: string;
}

export function toDocument(row: HistoryRow): HistoryDocument {
  const { id, version, path, checksum, state, inFlight, workspace, task, run } = row;

  return {
    id,
    version,
    path,
    sheet_sha256: row.sheetSha256,
    checksum,
    state,
    statements_done: row.statementsDone,
    prefix_checksum: row.prefixChecksum,
    ...(inFlight && { in_flight_line: inFlight.line, in_flight_checksum: inFlight.checksum }),
    applied_by: row.appliedBy,
    workspace,
    task,
    run,
    recorded_at: new Date().toISOString(),
  };
}

export function fromDocument(document: HistoryDocument): HistoryRow {
  const { id, version, path, checksum, state, workspace, task, run } = document;
  const { in_flight_line: line, in_flight_checksum: inFlightChecksum = "" } = document;

  return {
    id,
    version,
    path,
    sheetSha256: document.sheet_sha256,
    checksum,
    state,
    statementsDone: document.statements_done,
    prefixChecksum: document.prefix_checksum,
    inFlight: line === undefined ? undefined : { line, checksum: inFlightChecksum },
    appliedBy: document.applied_by,
    workspace,
    task,
    run,
    recordedAt: new Date(document.recorded_at),
  };
}

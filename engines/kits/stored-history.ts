// A history row as targets store it. Tables and documents use the same names, which other releases
// read and write too, so they must not change.

import type { HistoryRow } from "../../runner/history/rows.js";

/** SQL servers give every value as text. A document leaves out what a table has as NULL. */
export interface StoredRow {
  readonly id: number | string;
  readonly version: string;
  readonly path: string;
  readonly sheet_sha256: string;
  readonly checksum: string;
  readonly state: HistoryRow["state"];
  readonly statements_done: number | string;
  readonly prefix_checksum: string;
  readonly in_flight_line?: number | string | null;
  readonly in_flight_checksum?: string | null;
  readonly applied_by: string;
  readonly workspace: string;
  readonly task: string;
  readonly run: number | string;
  /** In a document: ISO 8601, by the writer's clock. */
  readonly recorded_at?: string;
  /** From a table: epoch milliseconds, since how a time is printed depends on the session. */
  readonly recorded_ms?: string;
}

/** The columns that a writer fills. The server fills in the time. */
export const WRITTEN_COLUMNS = `id, version, path, sheet_sha256, checksum, state, statements_done,
  prefix_checksum, in_flight_line, in_flight_checksum, applied_by, workspace, task, run`;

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
    recordedAt: new Date(row.recorded_at ?? Number(row.recorded_ms)),
  };
}

export function toDocument(row: HistoryRow): StoredRow {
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

/** The SQL for each of `WRITTEN_COLUMNS` after the id. */
export function storedValues(row: HistoryRow, literal: (text: string) => string): string {
  const document = toDocument(row);
  const columns = WRITTEN_COLUMNS.split(/,\s+/).slice(1) as (keyof StoredRow)[];

  return columns
    .map((name) => (document[name] === undefined ? "NULL" : literal(String(document[name]))))
    .join(", ");
}

/** For another tool's table, whose columns may be in any letter case. */
export function withLowerCaseNames<Value>(
  row: Readonly<Record<string, Value>>,
): Record<string, Value> {
  return Object.fromEntries(Object.entries(row).map(([key, value]) => [key.toLowerCase(), value]));
}

import type { FoundTable } from "../migration/session.js";

export type ToolRow = FoundTable["rows"][number];

/** What another tool's table says of its database. */
export interface ToolHistory {
  readonly applied: readonly string[];
  /** Every version up to this one counts as applied too. */
  readonly upTo?: string;
  /** The checksum that each repeatable file last ran with, by the file's name. */
  readonly repeatables?: ReadonlyMap<string, string>;
  /** The entries that are neither applied nor absent, each by name. */
  readonly failed?: readonly string[];
}

/** Another migration tool, as far as its table goes. */
export interface Tool {
  /** Stored in the history, so it never changes. */
  readonly name: string;
  /** The names that it gives its table unless told otherwise. */
  readonly tables: readonly string[];
  /** Whether its versions are folders' names, in text order. */
  readonly namesFolders?: boolean;
  /** How its users settle a failed entry. */
  readonly repair?: string;
  /** Tells its table from others by the columns, since tools share names. */
  wrote(row: ToolRow): boolean;
  read(rows: readonly ToolRow[]): ToolHistory;
  /** Its own checksum of a repeatable file. */
  checksumOf?(content: Buffer): string;
}

export function hasColumns(row: ToolRow, ...columns: string[]): boolean {
  return columns.every((column) => column in row);
}

/** PostgreSQL prints a boolean as a letter, and MySQL as a number. */
export function isTrue(value: string | null | undefined): boolean {
  return value === "t" || value === "1";
}

export function inOrderOf(column: string, rows: readonly ToolRow[]): ToolRow[] {
  return rows.toSorted((a, b) => Number(a[column]) - Number(b[column]));
}

export function valuesOf(column: string, rows: readonly ToolRow[]): string[] {
  return rows.flatMap((row) => row[column] || []);
}

import { createHash } from "node:crypto";
import { type HistoryRow, isPartlyApplied } from "../history/rows.js";

/**
 * Stored texts are compared with what the engines read today. So whatever changes the text for an
 * unchanged database takes a new number, and the old way of reading must stay for the old one.
 */
export const SNAPSHOT_FORMAT = 2;

export type SnapshotFormat = 1 | typeof SNAPSHOT_FORMAT;

export interface SchemaObject {
  readonly kind: string;
  readonly name: string;
  readonly definition: string;
  /** The account may not read all of it, so a change to it could go unseen. */
  readonly isIncomplete?: boolean;
}

/** How far Rollwright had got on a database: its last executed row. It is not a bare step's mark. */
export interface HistoryMark {
  readonly historyId: number;
  readonly historyWriter: string;
}

export interface Snapshot extends HistoryMark {
  /** Lower-case hex. */
  readonly sha256: string;
  readonly content: string;
  /** The objects that could not be read in full, each as its kind and name. */
  readonly incomplete: readonly string[];
}

interface StoredSchema {
  readonly format: number;
  readonly objects: readonly (readonly [kind: string, name: string, definition: string])[];
}

export function toSnapshot(
  objects: readonly SchemaObject[],
  history: readonly HistoryRow[],
  format: SnapshotFormat,
): Snapshot {
  const sorted = objects.toSorted(compareObjects);
  const stored: StoredSchema = {
    format,
    objects: sorted.map(({ kind, name, definition }) => [kind, name, definition]),
  };
  const content = JSON.stringify(stored);
  const row = lastExecuted(history);

  return {
    sha256: createHash("sha256").update(content).digest("hex"),
    content,
    incomplete: sorted
      .filter((each) => each.isIncomplete)
      .map(({ kind, name }) => `${kind} ${name}`),
    historyId: row?.id ?? 0,
    historyWriter: row ? `${row.workspace}/${row.run}` : "",
  };
}

/** False for the format of a later release. */
export function isKnownFormat(format: number): format is SnapshotFormat {
  return format <= SNAPSHOT_FORMAT;
}

export function parseSchema(content: string): SchemaObject[] {
  const { objects } = JSON.parse(content) as StoredSchema;

  return objects.map(([kind, name, definition]) => ({ kind, name, definition }));
}

/** The newest row that stands for executed statements. Skips and baselines execute none. */
export function lastExecuted(history: readonly HistoryRow[]): HistoryRow | undefined {
  return history.findLast((row, index) => {
    if (!isPartlyApplied(row)) return row.state === "APPLIED";

    // A first statement that was marked as in flight, and then failed without effect.
    const next = history[index + 1];
    return !(next?.state === "PARTIAL" && next.task === row.task && !isPartlyApplied(next));
  });
}

/** A history that has gone back is no work of Rollwright's: somebody restored or edited it. */
export function hasExecutedSince(recorded: HistoryMark, present: HistoryMark): boolean {
  if (present.historyId !== recorded.historyId) return present.historyId > recorded.historyId;

  return present.historyWriter !== recorded.historyWriter;
}

/** By code unit, so that no locale has a say in a hash. */
export function compareObjects(a: SchemaObject, b: SchemaObject): number {
  const field = (["name", "kind", "definition"] as const).find((key) => a[key] !== b[key]);
  if (!field) return 0;

  return a[field] < b[field] ? -1 : 1;
}

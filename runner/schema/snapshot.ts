import { createHash } from "node:crypto";
import { type HistoryRow, isPartlyApplied } from "../history/rows.js";

/**
 * Stored texts are compared with what the engines read today. So whatever changes the text for an
 * unchanged database takes a new number, and the old way of reading must stay for the old one.
 */
const FORMAT = 1;

export interface SchemaObject {
  readonly kind: string;
  readonly name: string;
  readonly definition: string;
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
}

interface StoredSchema {
  readonly format: number;
  readonly objects: readonly (readonly [kind: string, name: string, definition: string])[];
}

export function toSnapshot(
  objects: readonly SchemaObject[],
  history: readonly HistoryRow[],
): Snapshot {
  const sorted = objects.toSorted(compareObjects);
  const stored: StoredSchema = {
    format: FORMAT,
    objects: sorted.map(({ kind, name, definition }) => [kind, name, definition]),
  };
  const content = JSON.stringify(stored);
  const row = lastExecuted(history);

  return {
    sha256: createHash("sha256").update(content).digest("hex"),
    content,
    historyId: row?.id ?? 0,
    historyWriter: row ? `${row.workspace}/${row.run}` : "",
  };
}

/** Undefined for a format of a later release. */
export function parseSchema(content: string): SchemaObject[] | undefined {
  const { format, objects } = JSON.parse(content) as StoredSchema;
  if (format !== FORMAT) return undefined;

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

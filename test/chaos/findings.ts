export type ViolationKind =
  | "applied twice"
  | "lost"
  | "out of order"
  | "stuck"
  | "false status"
  | "replica error"
  | "too few faults";

/** What a run has seen so far. */
export interface Findings {
  readonly faults: Record<string, number>;
  /** Failed runs, by cause. Each was checked against its target and then retried. */
  readonly failures: Record<string, number>;
  readonly violations: { kind: ViolationKind; message: string }[];
}

export function tally(counts: Record<string, number>, key: string): void {
  counts[key] = (counts[key] ?? 0) + 1;
}

export function total(counts: Record<string, number>): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

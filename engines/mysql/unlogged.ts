// A script that turns `sql_log_bin` off keeps statements from the replicas. A replica's history must
// still be true for that replica, since it may become the primary. So from that statement on, the
// script's history rows stay out of the binary log too, and the replica keeps the last row before it.
//
// If the script turns the log on again and does more, the replica gets some of the rest, which no
// count of statements can say. It is then left with a mark for all the rest, and a person decides.

import type { MysqlStatement } from "./parse/statement.js";

export interface Unlogged {
  /** The index of the SET after which replicas first miss a change. */
  readonly from: number;
  /** Replicas may get later changes all the same. */
  readonly isMixed: boolean;
  /** Whether the log is certainly off when the statement at `index` starts. */
  isOffAt(index: number): boolean;
}

export function findUnlogged(statements: readonly MysqlStatement[]): Unlogged | undefined {
  const switches: { index: number; isOn: boolean | undefined }[] = [];
  let from: number | undefined;
  let isMixed = false;

  for (const [index, { kind, binaryLog }] of statements.entries()) {
    const last = switches.at(-1);

    if (last && (kind === "data" || kind === "standalone" || kind === "procedural")) {
      if (last.isOn !== true) from ??= last.index;
      isMixed ||= from !== undefined && last.isOn !== false;
    }
    if (binaryLog) switches.push({ index, isOn: binaryLog.isOn });
  }
  if (from === undefined) return undefined;

  const isOffAt = (at: number): boolean =>
    switches.findLast(({ index }) => index < at)?.isOn === false;
  return { from, isMixed, isOffAt };
}

export function describeUnlogged({ isMixed }: Unlogged): string {
  const history = isMixed
    ? "the outcome of the rest of this file as unknown"
    : "none of the rest of this file";

  return `With sql_log_bin off, replicas miss statements, so their history will have ${history}. A later change to what they missed stops replication. If a replica becomes the primary, check its data before you finish or skip the file there`;
}

import { createHash } from "node:crypto";
import type { HistoryRow } from "../../../runner/history/rows.js";

const HASH_LENGTH = 24;
const WORK_TABLE = new RegExp(`^_(rollwright_[0-9a-f]{${HASH_LENGTH}})_(?:job|gho|ghc|del)$`);

/**
 * The tables of one try at one ALTER. They are named after its mark in the history, so every
 * release and replica must derive the same names. The last three endings are gh-ost's choice.
 */
export interface WorkTables {
  readonly stem: string;
  /** Empty. It is there before the mark, and says that the marked statement went to a tool. */
  readonly claim: string;
  readonly shadow: string;
  readonly changelog: string;
  /** The original table after the swap, which is the proof of the swap until that is recorded. */
  readonly old: string;
}

export function workTablesOf({ workspace, run, id }: HistoryRow): WorkTables {
  const hash = createHash("sha256").update(`${workspace}/runs/${run}/marks/${id}`).digest("hex");

  return withStem(`rollwright_${hash.slice(0, HASH_LENGTH)}`);
}

/** The sets that any of these tables belong to. */
export function findWorkTables(names: Iterable<string>): WorkTables[] {
  const stems = [...names].flatMap((name) => WORK_TABLE.exec(name)?.[1] ?? []);

  return [...new Set(stems)].map(withStem);
}

function withStem(stem: string): WorkTables {
  return {
    stem,
    claim: `_${stem}_job`,
    shadow: `_${stem}_gho`,
    changelog: `_${stem}_ghc`,
    old: `_${stem}_del`,
  };
}

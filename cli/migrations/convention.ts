import type { Plan_VersionOrder } from "../../client/index.js";

/** A way in which some tool, or habit, lays out a folder of migrations. */
export interface Convention {
  /** For messages: what its files look like. */
  example: string;
  versionOrder: Plan_VersionOrder;
  /** The version of the file at `path` (relative, with `/`), or undefined if it does not fit. */
  versionOf(path: string): string | undefined;
}

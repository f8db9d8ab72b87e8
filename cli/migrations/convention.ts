import type { Plan_VersionOrder } from "../../client/index.js";
import type { Folder } from "./folder.js";

/** What a file's name says about it. */
export interface Identity {
  /** Empty for a one-off or repeatable change. */
  version: string;
  /** Makes the file repeatable. Repeatable files run in the order of these. */
  description?: string;
}

export interface Entry extends Identity {
  path: string;
}

/** What a tool keeps beside a file, rather than in it. */
export interface FileSettings {
  noTransaction?: boolean;
  encoding?: string;
  hasPlaceholders?: boolean;
}

/** A way in which some tool, or habit, lays out a folder. A stem is a path without its extension. */
export interface Convention {
  /** For messages: what its stems look like. */
  example: string;
  versionOrder: Plan_VersionOrder;
  /** Whether a name that fits says "up", so that words such as "rollback" in it mean nothing. */
  namesDirection: boolean;
  /** Undefined if the file does not fit. */
  identify(stem: string, folder: Folder): Identity | undefined;
  /** Why a file that the tool would run cannot be applied, and what to do. */
  objectTo?(stem: string): string | undefined;
  settingsOf?(path: string, folder: Folder): FileSettings;
  /** Throws if the tool would not run exactly these files, in the order of their versions. */
  check?(entries: Entry[], folder: Folder): void;
}

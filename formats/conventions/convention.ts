import type { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Folder } from "../folder.js";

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

/**
 * How one migration tool names and arranges its files. A stem is a path without its extension.
 * A convention takes effect once it is entered in `registry.ts`.
 */
export interface Convention {
  /** For messages: what its stems look like. */
  example: string;
  versionOrder: Plan_VersionOrder;
  /** Whether a name that fits says "up", so that words such as "rollback" in it mean nothing. */
  namesDirection: boolean;
  /** Undefined if the file does not fit. */
  identify(stem: string, folder: Folder): Identity | undefined;
  /** Why a file that the tool would run cannot be applied, as a sentence that follows its path. */
  objectTo?(stem: string): string | undefined;
  settingsOf?(path: string, folder: Folder): FileSettings;
  /** Throws if the tool would not run exactly these files, in the order of their versions. */
  check?(entries: Entry[], folder: Folder): void;
}

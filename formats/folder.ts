import { decodeFile } from "./decode.js";
import type { Language } from "./languages.js";

/**
 * Files as the caller keeps them: on a disk, or in memory. This is the only way in which the rules
 * see a file. Paths are relative to the directory, and separated by `/`.
 */
export interface Directory {
  /** The last part of its path. */
  readonly name: string;
  has(path: string): boolean;
  read(path: string): Uint8Array;
  /** The names directly in it. Empty if it cannot be listed. */
  list(): string[];
  parent(): Directory;
}

/** A directory whose migrations are known to be in one language. */
export interface Folder extends Directory {
  readonly language: Language;
}

/** The text of a tool's settings file, without a byte-order mark. Empty if there is no such file. */
export function readSettings(folder: Folder, path: string): string {
  if (!folder.has(path)) return "";

  // Every byte is valid windows-1252, so a comment in a legacy encoding does no harm.
  return decodeFile(path, folder.read(path), folder.language, "windows-1252").text.trimStart();
}

/** The last part of a path. */
export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

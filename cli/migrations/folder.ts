import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import type { Language } from "../../client/migration-files/languages.js";
import { CommandError, messageOf } from "../errors.js";
import { spellBinaryLiterals } from "./binary-literals.js";
import { toUtf8 } from "./decode.js";

const MAX_SHEET_MIB = 128;
const MAX_SHEET_BYTES = MAX_SHEET_MIB * 1024 * 1024;

/** Where migrations are kept. Paths are relative to it, with `/`. */
export interface Folder {
  name: string;
  /** Of its migrations. */
  language: Language;
  has(path: string): boolean;
  /** As UTF-8. */
  read(path: string, encoding?: string): Buffer;
  /** A tool's file of settings, without a byte-order mark. Empty if there is none. */
  readSettings(path: string): string;
}

export function openFolder(root: string, language: Language): Folder {
  function has(path: string): boolean {
    return existsSync(join(root, path));
  }

  function read(path: string, encoding?: string): Buffer {
    const bytes = readBytes(join(root, path));

    return toUtf8(path, language.isSql ? spellBinaryLiterals(bytes) : bytes, encoding);
  }

  function readSettings(path: string): string {
    return has(path) ? read(path, "windows-1252").toString().trimStart() : "";
  }

  return { name: basename(resolve(root)), language, has, read, readSettings };
}

export function checkSize(path: string, bytes: number): void {
  if (bytes > MAX_SHEET_BYTES) {
    throw new CommandError(`${path} is larger than ${MAX_SHEET_MIB} MiB. Split it into several.`);
  }
}

function readBytes(path: string): Buffer {
  try {
    const stats = statSync(path);
    // Reading a pipe or a device might never end.
    if (!stats.isFile()) throw new CommandError(`${path} is not a regular file.`);
    checkSize(path, stats.size);

    return readFileSync(path);
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw new CommandError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

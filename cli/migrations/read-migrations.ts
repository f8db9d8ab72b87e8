import { readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import type { Plan_VersionOrder } from "../../client/index.js";
import { CommandError, messageOf, UsageError } from "../errors.js";
import { parseEncoding, toUtf8 } from "./decode.js";
import { refuseForeignFormat } from "./foreign-formats.js";
import { listFiles } from "./list-files.js";
import { recogniseFile, recogniseFolder } from "./recognise.js";

const MAX_FILES = 10_000;
const MAX_SHEET_MIB = 128;
const MAX_SHEET_BYTES = MAX_SHEET_MIB * 1024 * 1024;

export interface MigrationFile {
  /** Relative to the folder, so that it is the same on every machine. */
  path: string;
  /** Empty for a one-off change. */
  version: string;
  /** UTF-8, with the lines of the file on disk. */
  content: Buffer;
}

export interface Migrations {
  versionOrder: Plan_VersionOrder;
  /** In the order of their paths. The server puts them in the order of their versions. */
  files: MigrationFile[];
}

export interface ReadOptions {
  encoding?: string;
  ignore?: string[];
}

/** Reads a folder or a single file whole, so that any fault shows before anything is sent. */
export async function readMigrations(root: string, options: ReadOptions = {}): Promise<Migrations> {
  const encoding = options.encoding === undefined ? undefined : parseEncoding(options.encoding);

  const stats = statSync(root, { throwIfNoEntry: false });
  if (!stats) throw new UsageError(`There is no file or folder ${root}.`);

  const isFolder = stats.isDirectory();
  const { versionOrder, files } = isFolder
    ? recogniseFolder(await listFiles(root, options.ignore ?? []))
    : recogniseFile(basename(root));

  if (files.length === 0) throw new CommandError(`${root} holds no .sql file to apply.`);
  if (files.length > MAX_FILES) {
    throw new CommandError(`${root} holds ${files.length} files; a plan takes ${MAX_FILES}.`);
  }

  return {
    versionOrder,
    files: files.map(({ path, version }) => {
      const content = toUtf8(path, readBytes(isFolder ? join(root, path) : root), encoding);
      checkSize(path, content.length);
      refuseForeignFormat(path, content);

      return { path, version, content };
    }),
  };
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

function checkSize(path: string, bytes: number): void {
  if (bytes > MAX_SHEET_BYTES) {
    throw new CommandError(`${path} is larger than ${MAX_SHEET_MIB} MiB. Split it into several.`);
  }
}

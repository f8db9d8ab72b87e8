import { statSync } from "node:fs";
import { join } from "node:path";
import type { Plan_VersionOrder } from "../../client/index.js";
import { CommandError, UsageError } from "../errors.js";
import { parseEncoding } from "./decode.js";
import { isDownFile } from "./down-files.js";
import { EXTENSION, stemOf } from "./file-type.js";
import { openFolder } from "./folder.js";
import { listFiles } from "./list-files.js";
import { parsePlaceholders } from "./placeholders.js";
import { readUpPart } from "./read-up-part.js";
import { type Recognised, recogniseFolder } from "./recognise.js";
import { isNamedByFolder, recogniseFile } from "./recognise-file.js";

const MAX_FILES = 10_000;

export interface MigrationFile {
  /** Relative to the folder, so that it is the same on every machine. */
  path: string;
  /** Empty for a one-off or repeatable change. */
  version: string;
  /** Runs again whenever it changes. */
  repeatable: boolean;
  /** The "up" part in UTF-8, with the lines of the file on disk. */
  content: Buffer;
}

export interface Migrations {
  versionOrder: Plan_VersionOrder;
  /** Versioned files by path, for the server to order; then repeatable ones, in running order. */
  files: MigrationFile[];
}

export interface ReadOptions {
  encoding?: string;
  ignore?: string[];
  /** Each as `NAME=VALUE`. */
  placeholder?: string[];
}

/** Reads a folder or a single file whole, so that any fault shows before anything is sent. */
export async function readMigrations(root: string, options: ReadOptions = {}): Promise<Migrations> {
  const encoding = options.encoding === undefined ? undefined : parseEncoding(options.encoding);
  const placeholders = parsePlaceholders(options.placeholder ?? []);
  const { folder, convention, entries } = await recognise(root, options.ignore ?? []);

  if (entries.length === 0) throw new CommandError(`${root} holds no ${EXTENSION} file to apply.`);
  if (entries.length > MAX_FILES) {
    throw new CommandError(`${root} holds ${entries.length} files; a plan takes ${MAX_FILES}.`);
  }

  return {
    versionOrder: convention.versionOrder,
    files: entries.map(({ path, version, description }) => ({
      path,
      version,
      repeatable: description !== undefined,
      content: readUpPart(path, { folder, convention, encoding, placeholders }),
    })),
  };
}

async function recognise(root: string, ignore: string[]): Promise<Recognised> {
  const stats = statSync(root, { throwIfNoEntry: false });
  if (!stats) throw new UsageError(`There is no file or folder ${root}.`);
  if (!stats.isDirectory()) return recogniseFile(root);

  const paths = await listFiles(root, ignore);
  const [only, ...others] = paths.filter((path) => {
    const stem = stemOf(path);
    return stem !== undefined && !isDownFile(stem);
  });

  // The folder of one migration, such as Prisma and Diesel make, stands for its file.
  return only && others.length === 0 && isNamedByFolder(root, only)
    ? recogniseFile(join(root, only))
    : recogniseFolder(openFolder(root), paths);
}

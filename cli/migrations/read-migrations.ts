import { statSync } from "node:fs";
import { join } from "node:path";
import type { Plan_VersionOrder } from "../../client/index.js";
import { isDownFile } from "../../client/migration-files/down-files.js";
import { LANGUAGES, type Language } from "../../client/migration-files/languages.js";
import { CommandError, UsageError } from "../errors.js";
import { parseEncoding } from "./decode.js";
import { languageOfFolder, migrationStem } from "./file-type.js";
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
  language: Language;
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
  const { language } = folder;

  if (entries.length === 0) throw holdsNothing(root);
  if (placeholders.size > 0 && !language.isSql) {
    throw new UsageError("--placeholder fills only SQL files. Others are sent as they are.");
  }
  if (entries.length > MAX_FILES) {
    throw new CommandError(`${root} holds ${entries.length} files; a plan takes ${MAX_FILES}.`);
  }

  return {
    language,
    versionOrder: convention.versionOrder,
    files: entries.map(({ path, version, description }) => ({
      path,
      version,
      repeatable: description !== undefined,
      content: readUpPart(path, { folder, convention, encoding, placeholders }),
    })),
  };
}

function holdsNothing(root: string): CommandError {
  const others = LANGUAGES.flatMap(({ isSql, extensions }) => (isSql ? [] : extensions));

  return new CommandError(
    `${root} holds no .sql file to apply, and no versioned file of another engine (${others.join(", ")}).`,
  );
}

async function recognise(root: string, ignore: string[]): Promise<Recognised> {
  const stats = statSync(root, { throwIfNoEntry: false });
  if (!stats) throw new UsageError(`There is no file or folder ${root}.`);
  if (!stats.isDirectory()) return recogniseFile(root);

  const paths = await listFiles(root, ignore);
  const language = languageOfFolder(paths);
  const [only, ...others] = paths.filter((path) => {
    const stem = migrationStem(path, language);
    return stem !== undefined && !isDownFile(stem);
  });

  // The folder of one migration, such as Prisma and Diesel make, stands for its file.
  return only && others.length === 0 && isNamedByFolder(root, only)
    ? recogniseFile(join(root, only))
    : recogniseFolder(openFolder(root, language), paths);
}

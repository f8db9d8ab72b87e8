// Gives the files on disk to formats/, which has the rules for reading them.

import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { encodingNamed } from "../formats/decode.js";
import type { Directory } from "../formats/folder.js";
import { FormatError } from "../formats/format-error.js";
import { checkSize, type Migrations, readFile, readFolder } from "../formats/read-migrations.js";
import type { ReadFlags } from "./command.js";
import { CommandError, messageOf, UsageError } from "./errors.js";

/** `.` matches no line end, so a value has one line. */
const ASSIGNMENT = /^([^=]+)=(.*)$/;

/** Reads a folder of migrations, or a single file. */
export async function readMigrations(path: string, flags: ReadFlags = {}): Promise<Migrations> {
  const options = {
    encoding: flags.encoding === undefined ? undefined : parseEncoding(flags.encoding),
    placeholders: new Map(flags.placeholder?.map(parseAssignment)),
  };

  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new UsageError(`There is no file or folder ${path}.`);

  try {
    return stats.isDirectory()
      ? readFolder(openDirectory(path), await listFiles(path, flags.ignore ?? []), options)
      : readFile(openDirectory(dirname(resolve(path))), basename(path), options);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;

    const Refusal = error.reason === "option" ? UsageError : CommandError;
    throw new Refusal(error.message, { cause: error });
  }
}

function parseEncoding(label: string): string {
  const encoding = encodingNamed(label);
  if (encoding) return encoding;

  throw new UsageError(
    `--encoding ${label} is not known. Try windows-1252, iso-8859-2, shift_jis, gbk or utf-16le.`,
  );
}

function parseAssignment(assignment: string): [string, string] {
  const [, name, value = ""] = ASSIGNMENT.exec(assignment) ?? [];
  if (!name) throw new UsageError("--placeholder takes NAME=VALUE, on one line.");

  return [name, value];
}

function openDirectory(root: string): Directory {
  return {
    name: basename(resolve(root)),
    has: (path) => existsSync(join(root, path)),
    read: (path) => readBytes(join(root, path)),
    parent: () => openDirectory(dirname(resolve(root))),
    list() {
      try {
        return readdirSync(root);
      } catch {
        // A file may be readable in a folder that cannot be listed.
        return [];
      }
    },
  };
}

function readBytes(path: string): Uint8Array {
  try {
    const stats = statSync(path);
    // Reading a pipe or a device might never end.
    if (!stats.isFile()) throw new CommandError(`${path} is not a regular file.`);
    checkSize(path, stats.size);

    return readFileSync(path);
  } catch (error) {
    if (error instanceof CommandError || error instanceof FormatError) throw error;
    throw new CommandError(`Cannot read ${path}: ${messageOf(error)}`, { cause: error });
  }
}

/** The paths of the files under `root`, relative and with `/`. Hidden files are left out. */
async function listFiles(root: string, ignore: string[]): Promise<string[]> {
  const isIgnored = await createMatcher(ignore);

  function walk(prefix: string, ancestors: string[]): string[] {
    const folder = realpathSync(join(root, prefix));
    if (ancestors.includes(folder)) return [];

    return readdirSync(folder).flatMap((name) => {
      const path = prefix + name;
      if (name.startsWith(".") || name === "node_modules" || isIgnored(path)) return [];

      // A broken link stays in the list: if it is a migration, its absence must not go unnoticed.
      const isFolder = statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory();
      return isFolder ? walk(`${path}/`, [...ancestors, folder]) : [path];
    });
  }

  return walk("", []).sort();
}

/** As in .gitignore, a pattern may name a folder, and one with no slash matches at any depth. */
async function createMatcher(patterns: string[]): Promise<(path: string) => boolean> {
  if (patterns.length === 0) return () => false;

  const { default: picomatch } = await import("picomatch");
  const matches = picomatch(
    patterns.map((pattern) => pattern.replace(/(?<=.)\/$/, "")),
    { nonegate: true },
  );

  return (path) => matches(path) || matches(basename(path));
}

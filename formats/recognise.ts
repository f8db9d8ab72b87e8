// Decides from names alone which files are migrations, and what their versions are. Whatever looks
// like a migration and is not run is either a down file or refused: nothing is skipped in silence.

import type { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";
import type { Convention, Entry } from "./conventions/convention.js";
import { numbered } from "./conventions/numbered.js";
import { bestConvention } from "./conventions/registry.js";
import { findDownTwins, isDownFile, isInDownFolder } from "./down-files.js";
import type { Directory, Folder } from "./folder.js";
import { FormatError } from "./format-error.js";
import {
  isInOtherLanguage,
  isJavaScript,
  languageOfFile,
  languageOfFolder,
  migrationStem,
  SQL,
  stemOf,
} from "./languages.js";
import { versionKey } from "./version.js";

const MAX_NAMES_SHOWN = 10;
const EXTENSION = /(?<=.)\.[^.]*$/s;
const NO_JAVASCRIPT =
  "JavaScript is never run. For MongoDB, write each call as a command document in a .json file: " +
  'db.users.drop() becomes {"drop": "users"}. See docs/mongodb.md.';

export interface Recognised {
  /** What the entries' paths are relative to. */
  folder: Folder;
  convention: Convention;
  entries: Entry[];
}

/** Picks out the migrations among `paths`, which are the directory's files at every depth. */
export function recogniseFolder(directory: Directory, paths: string[]): Recognised {
  const language = languageOfFolder(paths);
  const folder = { ...directory, language };

  // The folder of one migration, such as Prisma and Diesel make, stands for its file.
  const [only, ...others] = paths.filter((path) => {
    const stem = migrationStem(path, language);
    return stem !== undefined && !isDownFile(stem);
  });
  if (only && others.length === 0 && isNamedByFolder(directory, only)) {
    return recogniseFile(directory, only);
  }

  const { convention, entries } = identifyAll(folder, paths);
  convention.check?.(entries, folder);
  refuseDuplicates(entries, convention.versionOrder);

  return { folder, convention, entries: entries.sort(repeatablesLast) };
}

/** A single file has the version that it has in its folder. If it has none, it is a one-off change. */
export function recogniseFile(directory: Directory, name: string): Recognised {
  const withFolder = `${directory.name}/${name}`;
  // A file that is named outright is SQL unless its extension says otherwise.
  const language = languageOfFile(name) ?? SQL;

  if (isJavaScript(name)) {
    throw new FormatError("script", `${name} cannot be applied. ${NO_JAVASCRIPT}`);
  }

  const stem = name.replace(EXTENSION, "");
  const siblings = directory.list().flatMap((sibling) => stemOf(sibling, language) ?? []);
  if (isDownFile(stem) || isInDownFolder(withFolder) || findDownTwins(siblings).has(stem)) {
    throw new FormatError(
      "downName",
      `${withFolder} is named as the "down" part of a migration, and those are never run. ` +
        "To undo a change, write a new migration.",
    );
  }

  const oneOff = {
    folder: { ...directory, language },
    convention: numbered,
    entries: [{ path: name, version: "" }],
  };
  const found =
    identifyOne(directory, name) ?? identifyOne(directory.parent(), withFolder) ?? oneOff;

  found.convention.check?.(found.entries, found.folder);
  return found;
}

/** Undefined if the file fits no convention. */
export function identifyOne(directory: Directory, path: string): Recognised | undefined {
  const language = languageOfFile(path) ?? SQL;
  const stem = stemOf(path, language);
  if (stem === undefined) return undefined;

  const folder = { ...directory, language };
  const convention = bestConvention(folder, [stem]);
  const identity = convention.identify(stem, folder);

  return identity && { folder, convention, entries: [{ path, ...identity }] };
}

/** Repeatable files run after the others, in the order of their descriptions. */
function repeatablesLast(
  { description: a }: Pick<Entry, "description">,
  { description: b }: Pick<Entry, "description">,
): number {
  if (a === undefined || b === undefined) return Number(a !== undefined) - Number(b !== undefined);
  return a < b ? -1 : Number(a > b);
}

/** Whether the file takes its version from the folder that it is in, as `up.sql` does. */
function isNamedByFolder(directory: Directory, name: string): boolean {
  if (identifyOne(directory, name)) return false;

  return identifyOne(directory.parent(), `${directory.name}/${name}`) !== undefined;
}

function identifyAll(folder: Folder, paths: string[]): Omit<Recognised, "folder"> {
  const { language } = folder;
  const stems = paths.flatMap((path) => migrationStem(path, language) ?? []);
  const twins = findDownTwins(stems);
  const forward = new Set(stems.filter((stem) => !isDownFile(stem) && !twins.has(stem)));

  const convention = bestConvention(folder, [...forward]);
  const entries: Entry[] = [];
  const misfits: string[] = [];

  for (const path of paths) {
    const stem = migrationStem(path, language);
    if (stem === undefined && isInOtherLanguage(path, language)) misfits.push(path);
    if (stem === undefined || !forward.has(stem)) continue;

    const objection = isInDownFolder(`${folder.name}/${path}`)
      ? "is in a folder named for undoing changes. If it is a change of its own, move it"
      : convention.objectTo?.(stem);
    if (objection) {
      throw new FormatError("layout", `${path} ${objection}. To leave it out, use --ignore.`);
    }

    const identity = convention.identify(stem, folder);
    if (identity) entries.push({ path, ...identity });
    else misfits.push(path);
  }

  if (misfits.length === 0) return { convention, entries };

  const example = `${convention.example}${language.extensions[0]}`;
  const mayBeForMongoDb = !(language.isSql && stems.length > 0) && misfits.some(isJavaScript);
  const rest = misfits.length - MAX_NAMES_SHOWN;
  const lines = [
    `Only files named like ${example} can be applied from this folder, and these are not:`,
    ...misfits.slice(0, MAX_NAMES_SHOWN).map((path) => `  ${path}`),
    ...(rest > 0 ? [`  and ${rest} more`] : []),
    "Rename them, or leave them out with --ignore GLOB.",
    ...(mayBeForMongoDb ? [NO_JAVASCRIPT] : []),
  ];
  throw new FormatError("layout", lines.join("\n"));
}

function refuseDuplicates(entries: Entry[], versionOrder: Plan_VersionOrder): void {
  const seen = new Map<string, string>();

  for (const { path, version, description } of entries) {
    const kind = description === undefined ? "version" : "description";
    const key = `${kind} ${description ?? versionKey(version, versionOrder)}`;
    const earlier = seen.get(key);

    if (earlier !== undefined) {
      throw new FormatError(
        "layout",
        `${earlier} and ${path} have the same ${kind}, ${description ?? version}. ` +
          "Rename the one that has not been applied, or leave it out with --ignore.",
      );
    }
    seen.set(key, path);
  }
}

import { readdirSync } from "node:fs";
import { basename, dirname, parse, resolve } from "node:path";
import {
  findDownTwins,
  isDownFile,
  isInDownFolder,
} from "../../client/migration-files/down-files.js";
import {
  isJavaScript,
  type Language,
  languageOfFile,
  SQL,
  stemOf,
} from "../../client/migration-files/languages.js";
import { CommandError } from "../errors.js";
import { numbered } from "./conventions/numbered.js";
import { NO_JAVASCRIPT } from "./file-type.js";
import { openFolder } from "./folder.js";
import { bestFit, type Recognised } from "./recognise.js";

/** A file by itself has the version that it has in its folder, or none: then it is a one-off change. */
export function recogniseFile(file: string): Recognised {
  const directory = dirname(resolve(file));
  const name = basename(file);
  const withFolder = `${basename(directory)}/${name}`;
  const language = languageOf(name);

  if (isJavaScript(name)) throw new CommandError(`${name} cannot be applied. ${NO_JAVASCRIPT}`);
  if (isDownFile(parse(name).name) || isInDownFolder(withFolder) || hasUpTwin(directory, name)) {
    throw new CommandError(
      `${withFolder} is named as the "down" part of a migration, and those are never run. ` +
        "To undo a change, write a new migration.",
    );
  }

  const oneOff = {
    folder: openFolder(directory, language),
    convention: numbered,
    entries: [{ path: name, version: "" }],
  };
  const found = identify(directory, name) ?? identify(dirname(directory), withFolder) ?? oneOff;

  found.convention.check?.(found.entries, found.folder);
  return found;
}

/** Whether the file takes its version from the folder that it is in, as `up.sql` does. */
export function isNamedByFolder(directory: string, name: string): boolean {
  const absolute = resolve(directory);
  const withFolder = `${basename(absolute)}/${name}`;

  return !identify(absolute, name) && identify(dirname(absolute), withFolder) !== undefined;
}

/** A file that is named outright is SQL unless its extension says otherwise. */
function languageOf(path: string): Language {
  return languageOfFile(path) ?? SQL;
}

function identify(root: string, path: string): Recognised | undefined {
  const language = languageOf(path);
  const stem = stemOf(path, language);
  if (stem === undefined) return undefined;

  const folder = openFolder(root, language);
  const convention = bestFit(folder, [stem]);
  const identity = convention.identify(stem, folder);

  return identity && { folder, convention, entries: [{ path, ...identity }] };
}

function hasUpTwin(directory: string, name: string): boolean {
  try {
    const stems = readdirSync(directory).flatMap(
      (sibling) => stemOf(sibling, languageOf(name)) ?? [],
    );
    return findDownTwins(stems).has(parse(name).name);
  } catch {
    // A file may be readable in a folder that cannot be listed.
    return false;
  }
}

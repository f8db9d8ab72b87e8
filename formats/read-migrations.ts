// Turns files into the changes of a plan: recognise their names, decode them, keep what is to run.
// A history records the checksum of that text, so the same file must give the same bytes for ever.

import type { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";
import type { FileSettings } from "./conventions/convention.js";
import { withoutBreakpoints } from "./conventions/drizzle.js";
import { decodeFile } from "./decode.js";
import { hasDownWord, isDownFile, soundsLikeDownFile } from "./down-files.js";
import type { Directory } from "./folder.js";
import { FormatError } from "./format-error.js";
import {
  isJavaScript,
  LANGUAGES,
  type Language,
  languageOfFile,
  SQL,
  stemOf,
} from "./languages.js";
import { findPossibleDownSection } from "./markers.js";
import { FLYWAY_PLACEHOLDER, fillLine, type Placeholders } from "./placeholders.js";
import { identifyOne, type Recognised, recogniseFile, recogniseFolder } from "./recognise.js";
import { readSections, splitLines, withoutDownHeading } from "./sections.js";

const MAX_FILES = 10_000;
const MAX_SHEET_MIB = 128;

/** It goes after the last line, so that no other line moves. */
const NO_TRANSACTION = "\n-- rollwright:no-transaction\n";

const EMPTY_DIRECTORY: Directory = {
  name: "",
  has: () => false,
  read: () => new Uint8Array(),
  list: () => [],
  parent: () => EMPTY_DIRECTORY,
};

export interface MigrationFile {
  /** Relative to the folder, so that it is the same on every machine. */
  readonly path: string;
  /** Empty for a one-off or repeatable change. */
  readonly version: string;
  /** Runs again whenever it changes. */
  readonly repeatable: boolean;
  /** What is to run, in UTF-8. Each line has the number that it has in the file. */
  readonly content: Uint8Array;
}

export interface Migrations {
  language: Language;
  versionOrder: Plan_VersionOrder;
  /** Versioned files by path, for the server to order; then repeatable ones, in running order. */
  files: MigrationFile[];
}

export interface ReadOptions {
  /** For the files whose bytes do not show their encoding. UTF-8 if unset. */
  encoding?: string;
  placeholders?: Placeholders;
}

/**
 * Reads the migrations among `paths`, the directory's files at every depth in sorted order. All are
 * read at once, so that a fault in any of them shows before anything is sent.
 */
export function readFolder(
  directory: Directory,
  paths: string[],
  options: ReadOptions = {},
): Migrations {
  const recognised = recogniseFolder(directory, paths);
  const count = recognised.entries.length;

  if (count === 0) {
    const others = LANGUAGES.flatMap(({ isSql, extensions }) => (isSql ? [] : extensions));
    throw new FormatError(
      "layout",
      `The folder ${directory.name} has no .sql file to apply, ` +
        `and no versioned file for another engine (${others.join(", ")}).`,
    );
  }
  if (count > MAX_FILES) {
    throw new FormatError(
      "size",
      `The folder ${directory.name} has ${count} migrations. A plan can have at most ${MAX_FILES}.`,
    );
  }

  return readEntries(recognised, options);
}

/** Reads one file of a directory, as `readFolder` would read it there. */
export function readFile(
  directory: Directory,
  name: string,
  options: ReadOptions = {},
): Migrations {
  return readEntries(recogniseFile(directory, name), options);
}

/**
 * Reads a file that comes without its folder, as an upload does. It is sent whole or refused. There
 * is no twin or settings file to clear a doubt, so any sign of a down part refuses it.
 */
export function readUpload(name: string, bytes: Uint8Array): MigrationFile {
  const language = languageOfFile(name) ?? SQL;
  const stem = stemOf(name, language) ?? name;

  if (isDownFile(stem) || hasDownWord(stem)) {
    throw new FormatError("downName", `${name} is named as if it undid a migration.`);
  }
  if (isJavaScript(name))
    throw new FormatError("script", `${name} is JavaScript, which never runs.`);

  const { text, utf8 } = decodeFile(name, bytes, language);
  refusePossibleDownSection(name, text, language);

  const [entry] = identifyOne(EMPTY_DIRECTORY, stem + language.extensions[0])?.entries ?? [];
  return {
    path: name,
    version: entry?.version ?? "",
    repeatable: entry?.description !== undefined,
    content: utf8 ?? new TextEncoder().encode(text),
  };
}

/** Callers check a file's size before they load it, too. */
export function checkSize(path: string, bytes: number): void {
  if (bytes <= MAX_SHEET_MIB * 1024 * 1024) return;

  throw new FormatError(
    "size",
    `${path} is larger than ${MAX_SHEET_MIB} MiB. Split it into several files.`,
  );
}

function readEntries(recognised: Recognised, options: ReadOptions): Migrations {
  const { folder, convention, entries } = recognised;

  if (options.placeholders?.size && !folder.language.isSql && !isHttp(folder.language)) {
    throw new FormatError(
      "option",
      "--placeholder fills only SQL and HTTP files. Other files are sent as they are.",
    );
  }

  return {
    language: folder.language,
    versionOrder: convention.versionOrder,
    files: entries.map(({ path, version, description }) => ({
      path,
      version,
      repeatable: description !== undefined,
      content: readUpPart(path, recognised, options),
    })),
  };
}

function readUpPart(path: string, recognised: Recognised, options: ReadOptions): Uint8Array {
  const { folder, convention } = recognised;
  const { language } = folder;
  const settings = convention.settingsOf?.(path, folder) ?? {};
  const file = decodeFile(path, folder.read(path), language, settings.encoding ?? options.encoding);
  let { text } = file;

  // Only SQL has sections and directives.
  if (language.isSql) {
    text = sqlUpPart(path, text, recognised, settings, options.placeholders ?? new Map());
  } else {
    if (!convention.namesDirection) refuseDoubtfulName(path, language);
    refusePossibleDownSection(path, text, language);

    // The engine refuses a variable without a value, but only where the request has yet to run.
    const values = options.placeholders;
    if (values?.size) {
      text = text.replace(FLYWAY_PLACEHOLDER, (written, name) => values.get(name) ?? written);
    }
  }

  const content = file.utf8 && text === file.text ? file.utf8 : new TextEncoder().encode(text);
  checkSize(path, content.length);
  return content;
}

function sqlUpPart(
  path: string,
  original: string,
  { convention }: Recognised,
  settings: FileSettings,
  placeholders: Placeholders,
): string {
  const sections = readSections(path, original, placeholders);
  let text = sections?.text ?? original;

  if (!sections && !convention.namesDirection) {
    refuseDoubtfulName(path, SQL);
    text = withoutDownHeading(path, text);
  }
  if (settings.hasPlaceholders) text = fillPlaceholders(path, text, placeholders);
  if (settings.noTransaction || sections?.noTransaction) text += NO_TRANSACTION;

  return withoutBreakpoints(text);
}

function fillPlaceholders(path: string, text: string, values: Placeholders): string {
  if (text.search(FLYWAY_PLACEHOLDER) < 0) return text;

  return splitLines(text)
    .map((line, index) => fillLine(line, `${path}, line ${index + 1}`, FLYWAY_PLACEHOLDER, values))
    .join("");
}

function isHttp({ extensions }: Language): boolean {
  return extensions.includes(".http");
}

function refuseDoubtfulName(path: string, language: Language): void {
  if (!soundsLikeDownFile(stemOf(path, language) ?? path)) return;

  const orMark = language.isSql ? ' or begin it with the line "-- migrate:up"' : "";
  throw new FormatError(
    "downName",
    `${path} is named as if it undid a migration. If it should run, rename it${orMark}. ` +
      "If not, leave it out with --ignore.",
  );
}

function refusePossibleDownSection(path: string, text: string, language: Language): void {
  const line = findPossibleDownSection(text, language);
  if (line === undefined) return;

  throw new FormatError(
    "downSection",
    `${path}, line ${line}, looks like the start of a "down" section, but the whole file would run. ` +
      "Move that part to a file of its own, or reword the comment.",
  );
}

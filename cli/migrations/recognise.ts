import { Plan_VersionOrder } from "../../client/index.js";
import {
  findDownTwins,
  isDownFile,
  isInDownFolder,
} from "../../client/migration-files/down-files.js";
import { CommandError } from "../errors.js";
import type { Convention, Entry } from "./convention.js";
import { diesel } from "./conventions/diesel.js";
import { drizzle } from "./conventions/drizzle.js";
import { flyway } from "./conventions/flyway.js";
import { golangMigrate } from "./conventions/golang-migrate.js";
import { numbered } from "./conventions/numbered.js";
import { prisma } from "./conventions/prisma.js";
import { isInOtherLanguage, migrationStem, scriptAdvice } from "./file-type.js";
import type { Folder } from "./folder.js";

/** Where several fit a folder equally well, the first wins. */
const CONVENTIONS = [drizzle, golangMigrate, flyway, prisma, diesel, numbered];

const MOST_NAMED = 10;

export interface Recognised {
  folder: Folder;
  convention: Convention;
  entries: Entry[];
}

/** Picks out a folder's migrations. Nothing that looks like one is ever left out silently. */
export function recogniseFolder(folder: Folder, paths: string[]): Recognised {
  const { language } = folder;
  const stems = paths.flatMap((path) => migrationStem(path, language) ?? []);
  const twins = findDownTwins(stems);
  const forward = new Set(stems.filter((stem) => !isDownFile(stem) && !twins.has(stem)));

  const convention = bestFit(folder, [...forward]);
  const entries: Entry[] = [];
  const strays: string[] = [];

  for (const path of paths) {
    const stem = migrationStem(path, language);
    if (stem === undefined && isInOtherLanguage(path, language)) strays.push(path);
    if (stem === undefined || !forward.has(stem)) continue;

    const objection = isInDownFolder(`${folder.name}/${path}`)
      ? "is in a folder named for undoing changes. If it is a change of its own, move it"
      : convention.objectTo?.(stem);
    if (objection) throw new CommandError(`${path} ${objection}; or pass over it with --ignore.`);

    const identity = convention.identify(stem, folder);
    if (identity) entries.push({ path, ...identity });
    else strays.push(path);
  }

  if (strays.length > 0) {
    const example = `${convention.example}${language.extensions[0]}`;
    const lines = [
      `Only files named like ${example} can be applied from this folder, and these are not:`,
      nameSome(strays),
      "Rename them, or pass over them with --ignore GLOB.",
      ...scriptAdvice(strays, language.isSql && stems.length > 0),
    ];
    throw new CommandError(lines.join("\n"));
  }

  convention.check?.(entries, folder);
  refuseDuplicates(entries, convention.versionOrder);
  return { folder, convention, entries: entries.sort(repeatablesLast) };
}

/** Equal for two spellings of one version, such as 05 and 5.0. */
export function numericKey(version: string): string {
  return version
    .split(/[._-]/)
    .map((part) => part.replace(/^0+(?=\d)/, ""))
    .join(".")
    .replace(/(\.0)+$/, "");
}

/** The convention that most of the files fit. */
export function bestFit(folder: Folder, stems: string[]): Convention {
  let best = { convention: numbered, count: 0 };

  for (const convention of CONVENTIONS) {
    const count = stems.filter((stem) => convention.identify(stem, folder)).length;
    if (count > best.count) best = { convention, count };
  }

  return best.convention;
}

function repeatablesLast({ description: a }: Entry, { description: b }: Entry): number {
  if (a === undefined || b === undefined) return Number(a !== undefined) - Number(b !== undefined);
  return a < b ? -1 : Number(a > b);
}

function refuseDuplicates(entries: Entry[], versionOrder: Plan_VersionOrder): void {
  const seen = new Map<string, string>();

  for (const { path, version, description } of entries) {
    const key = versionOrder === Plan_VersionOrder.TEXT ? version : numericKey(version);
    const identity = description === undefined ? `version, ${key}` : `description, ${description}`;
    const earlier = seen.get(identity);

    if (earlier !== undefined) {
      throw new CommandError(
        `${earlier} and ${path} have the same ${identity}. ` +
          "Rename the one that has not been applied, or pass over it with --ignore.",
      );
    }
    seen.set(identity, path);
  }
}

function nameSome(paths: string[]): string {
  const rest = paths.length - MOST_NAMED;
  const lines = [...paths.slice(0, MOST_NAMED), ...(rest > 0 ? [`and ${rest} more`] : [])];
  return lines.map((line) => `  ${line}`).join("\n");
}

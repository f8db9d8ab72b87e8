import { Plan_VersionOrder } from "../../client/index.js";
import { CommandError } from "../errors.js";
import type { Convention } from "./convention.js";
import { numbered } from "./numbered.js";

/** Where several fit a folder equally well, the first wins. */
const CONVENTIONS: [Convention, ...Convention[]] = [numbered];

const SQL_FILE = /\.sql$/i;
const MIGRATION_IN_CODE =
  /(^|\/)V?\d[^/]*\.([cm]?[jt]s|py|rb|go|java|kt|scala|groovy|php|cs|rs|exs?|sh|pl|p(g)?sql)$/i;
const MOST_NAMED = 10;

export interface Recognised {
  versionOrder: Plan_VersionOrder;
  files: { path: string; version: string }[];
}

/** A file given by itself has the version in its name, or none: then it is a one-off change. */
export function recogniseFile(path: string): Recognised {
  const { versionOrder, versionOf } = bestFit([path]);
  return { versionOrder, files: [{ path, version: versionOf(path) ?? "" }] };
}

/** Picks out a folder's migrations. Nothing that looks like one is ever left out silently. */
export function recogniseFolder(paths: string[]): Recognised {
  const { example, versionOrder, versionOf } = bestFit(paths);
  const files: Recognised["files"] = [];
  const strays: string[] = [];

  for (const path of paths) {
    const version = versionOf(path);
    if (version !== undefined) files.push({ path, version });
    else if (SQL_FILE.test(path) || MIGRATION_IN_CODE.test(path)) strays.push(path);
  }

  if (strays.length > 0) {
    throw new CommandError(
      `Only SQL files named like ${example} can be applied from a folder, and these are not:\n` +
        `${nameSome(strays)}\nRename them, or pass over them with --ignore GLOB.`,
    );
  }

  refuseDuplicates({ versionOrder, files });
  return { versionOrder, files };
}

/** Equal for two spellings of one version, such as 05 and 5.0. */
export function numericKey(version: string): string {
  return version
    .split(/[._-]/)
    .map((part) => part.replace(/^0+(?=\d)/, ""))
    .join(".")
    .replace(/(\.0)+$/, "");
}

function bestFit(paths: string[]): Convention {
  function fits({ versionOf }: Convention): number {
    return paths.filter((path) => versionOf(path) !== undefined).length;
  }

  return CONVENTIONS.reduce((best, next) => (fits(next) > fits(best) ? next : best));
}

function refuseDuplicates({ versionOrder, files }: Recognised): void {
  const seen = new Map<string, string>();

  for (const { path, version } of files) {
    const key = versionOrder === Plan_VersionOrder.TEXT ? version : numericKey(version);
    const earlier = seen.get(key);

    if (earlier !== undefined) {
      throw new CommandError(
        `${earlier} and ${path} have the same version, ${key}. ` +
          "Renumber the one that has not been applied, or pass over it with --ignore.",
      );
    }
    seen.set(key, path);
  }
}

function nameSome(paths: string[]): string {
  const rest = paths.length - MOST_NAMED;
  const lines = [...paths.slice(0, MOST_NAMED), ...(rest > 0 ? [`and ${rest} more`] : [])];
  return lines.map((line) => `  ${line}`).join("\n");
}

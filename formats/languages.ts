// Which files are migrations, and for which engine, going by their extensions.

import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import { ENGINES, traitsOf } from "./engine-traits.js";

/** What migrations are written in, as the end of a file's name tells. */
export interface Language {
  /** The usual one first. */
  readonly extensions: readonly string[];
  /** The first of the engines that take it. */
  readonly engine: Engine;
  readonly isSql: boolean;
}

const SQL_EXTENSION = ".sql";

/** SQL comes first. */
export const LANGUAGES: readonly Language[] = ENGINES.flatMap((engine) => {
  const extensions = traitsOf(engine).fileExtensions;
  const [usual = ""] = extensions;
  const first = ENGINES.find((each) => traitsOf(each).fileExtensions.includes(usual));

  return engine === first ? [{ extensions, engine, isSql: usual === SQL_EXTENSION }] : [];
});

export const SQL = LANGUAGES[0] as Language;

const OTHER_LANGUAGE =
  /\.([cm]?[jt]s|py|rb|go|java|kt|scala|groovy|php|cs|rs|exs?|sh|ps1|pl|pg?sql|fizz|xml|ya?ml|sql\.(te?mpl|tpl|j2|erb))$/i;
/** Beside SQL these are snapshots or data. Beside commands or requests they may be more of those. */
const NEAR_MISS = /\.(json[5c]|[en]d?json|rest|mongodb|(jsonl?|http|es)\.(te?mpl|tpl|j2|erb))$/i;
const VERSIONED_NAME = /(^|\/)(V?\d|R__)[^/]*$|^\d[^/]*\/(up|migration)\.[^/]*$/i;
/** In the folder of one migration, which has the version. */
const NAMED_BY_FOLDER = /^(up|migration)\.\w+$/i;
const TEST_OR_TYPES = /(_test\.go|\.(test|spec|d)\.[cm]?[jt]s)$/;

/** The JSON files that a project keeps for its tools. */
const TOOL_FILE =
  /(^|\/)(package(-lock)?|npm-shrinkwrap|[jt]sconfig(\.[^/]*)?|composer|deno|biome|renovate|project|http-client(\.private)?\.env|([a-z][^/]*[-.])?config)\.json$|^meta\/(_journal|\d+_snapshot)\.json$/;

export function languageOfEngine(engine: Engine): Language | undefined {
  const [usual = ""] = traitsOf(engine).fileExtensions;
  return LANGUAGES.find(({ extensions }) => extensions.includes(usual));
}

export function languageOfFile(path: string): Language | undefined {
  return LANGUAGES.find((language) => stemOf(path, language) !== undefined);
}

/** The path without its extension, or undefined for a file of another type. */
export function stemOf(path: string, { extensions }: Language): string | undefined {
  const extension = extensions.find((each) => path.toLowerCase().endsWith(each));
  return extension && path.slice(0, -extension.length);
}

/** Whether this is a script such as mongosh and migrate-mongo run. */
export function isJavaScript(path: string): boolean {
  return /\.([cm]?[jt]s|mongodb)$/i.test(path);
}

/** SQL if there is any. Otherwise the language of most of the files that are named as migrations. */
export function languageOfFolder(paths: string[]): Language {
  if (paths.some((path) => stemOf(path, SQL) !== undefined)) return SQL;

  const versioned = paths.filter(
    (path) => (VERSIONED_NAME.test(path) || NAMED_BY_FOLDER.test(path)) && !TOOL_FILE.test(path),
  );
  const countOf = (language: Language): number =>
    versioned.filter((path) => languageOfFile(path) === language).length;

  return LANGUAGES.reduce((best, each) => (countOf(each) > countOf(best) ? each : best));
}

/** The path without its extension, or undefined for a file that is no migration in `language`. */
export function migrationStem(path: string, language: Language): string | undefined {
  return TOOL_FILE.test(path) ? undefined : stemOf(path, language);
}

/** Whether this is a step of the history that cannot be applied along with those in `language`. */
export function isInOtherLanguage(path: string, language: Language): boolean {
  if (!VERSIONED_NAME.test(path) || TEST_OR_TYPES.test(path) || TOOL_FILE.test(path)) return false;
  if (OTHER_LANGUAGE.test(path)) return true;

  return !language.isSql && (NEAR_MISS.test(path) || languageOfFile(path) !== undefined);
}

import {
  isJavaScript,
  LANGUAGES,
  type Language,
  languageOfFile,
  SQL,
  stemOf,
} from "../../client/migration-files/languages.js";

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

export const NO_JAVASCRIPT =
  "JavaScript is never run. For MongoDB, write each call as a command document in a .json file: " +
  'db.users.drop() becomes {"drop": "users"}. See docs/mongodb.md.';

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

/** What to add to the refusal of `paths`, if it may be MongoDB's scripts that they hold. */
export function scriptAdvice(paths: string[], hasSql: boolean): string[] {
  return !hasSql && paths.some(isJavaScript) ? [NO_JAVASCRIPT] : [];
}

/** The extension of migrations. Conventions see names without it. */
export const EXTENSION = ".sql";

const OTHER_LANGUAGE =
  /\.([cm]?[jt]s|py|rb|go|java|kt|scala|groovy|php|cs|rs|exs?|sh|ps1|pl|pg?sql|fizz|xml|ya?ml|sql\.(te?mpl|tpl|j2|erb))$/i;
const VERSIONED_NAME = /(^|\/)(V?\d|R__)[^/]*$|^\d[^/]*\/(up|migration)\.[^/]*$/i;
const TEST_OR_TYPES = /(_test\.go|\.(test|spec|d)\.[cm]?[jt]s)$/;

/** The path without its extension, or undefined for a file of another type. */
export function stemOf(path: string): string | undefined {
  return path.toLowerCase().endsWith(EXTENSION) ? path.slice(0, -EXTENSION.length) : undefined;
}

/** Whether this is a step of the history that only its own tool can run. */
export function isInOtherLanguage(path: string): boolean {
  return OTHER_LANGUAGE.test(path) && VERSIONED_NAME.test(path) && !TEST_OR_TYPES.test(path);
}

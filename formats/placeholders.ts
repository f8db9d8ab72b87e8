import { FormatError } from "./format-error.js";

/** Values by name. A value has one line, so that the lines after it keep their numbers. */
export type Placeholders = ReadonlyMap<string, string>;

// In each syntax, the first group that matches holds the name. A match with no name cannot be filled.
export const FLYWAY_PLACEHOLDER = /\$\{([^{}\r\n]+)\}/g;
export const GOOSE_VARIABLE = /\$([A-Za-z]\w*)|\$\{(\w+)(?::?[-?][^{}]*)?\}|\$[${]|\\\$/g;

/**
 * Fills a line's placeholders. One that has no value is refused, unless the line is a comment.
 * `where` names the file and the line, for messages.
 */
export function fillLine(
  line: string,
  where: string,
  syntax: RegExp,
  values: Placeholders,
): string {
  const isComment = line.trimStart().startsWith("--");

  return line.replace(syntax, (written: string, ...groups: unknown[]) => {
    const name = groups.slice(0, -2).find((group) => typeof group === "string");
    const value = name === undefined ? undefined : values.get(name);
    if (value !== undefined || isComment) return value ?? written;

    throw new FormatError(
      "directive",
      name === undefined
        ? `${where}, has ${written}, which goose would rewrite. Put "-- +goose ENVSUB OFF" before it.`
        : `${where}, has the placeholder ${written}. Give its value with --placeholder ${name}=VALUE.`,
    );
  });
}

import { hasSqlDetails, type Node, parseSync } from "libpg-query";

/** Turns what only older servers accept into today's grammar. The result is never executed. */
const OLDER_SYNTAX: readonly (readonly [RegExp, string])[] = [
  [/\bwith\s+oids\b/gi, "without oids"],
  [/\brecheck\b(?=\s*(?:[,;]|$))/gi, ""],
  // Words that have become keywords.
  [
    /\b(system_user|merge_action|json_(?:array|arrayagg|exists|object|objectagg|query|scalar|serialize|table|value))\b/gi,
    "$1_",
  ],
  [/\bjson(?=\s*\()/gi, "json_"],
  // A number with a word straight after it.
  [/(?<![\w$])(\$?\d+)(?=[a-df-z_]|e[a-z])/gi, "$1 "],
  // The postfix factorial.
  [/(?<=[\w)] ?)!(?![=~])/g, ""],
  // A quote escaped while standard_conforming_strings is off.
  [/\\[\\']/g, "__"],
];

/** Throws the parser's first complaint, unless an older server would accept the statement. */
export function parseStatement(text: string): Node[] {
  try {
    return parse(text);
  } catch (error) {
    if (!hasSqlDetails(error)) throw error;

    try {
      return parse(OLDER_SYNTAX.reduce((sql, [old, now]) => sql.replace(old, now), text));
    } catch {
      throw error;
    }
  }
}

function parse(text: string): Node[] {
  return (parseSync(text).stmts ?? []).flatMap(({ stmt }) => stmt ?? []);
}

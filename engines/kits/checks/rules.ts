/** The names are public: they stand in users' comments. */
export const RULES = [
  "syntax",
  "missing-where",
  "drop",
  "rename",
  "blocking-index",
  "table-rewrite",
  "blocking-constraint",
  "blocking-not-null",
  "not-atomic",
  "not-replicated",
  "not-checked",
  "unknown-rule",
] as const;

export type Rule = (typeof RULES)[number];

export interface Danger {
  readonly rule: Rule;
  readonly message: string;
  readonly advice: string;
}

/** What an engine makes of one statement. */
export interface Observation {
  readonly kind: string;
  readonly tables: readonly string[];
  /** At the statement's first line, unless they have their own. */
  readonly dangers: readonly (Danger & { readonly line?: number })[];
}

export function missingWhere(verb: string, table: string): Danger {
  return {
    rule: "missing-where",
    message: `${verb} without WHERE affects every row of ${table}.`,
    advice: "Add a WHERE clause, and work through a large table in batches.",
  };
}

export function dropping(what: string): Danger {
  return {
    rule: "drop",
    message: `Dropping ${what} destroys data, and breaks code that still uses it.`,
    advice: "First release code that no longer uses it, and check that you have a backup.",
  };
}

export function renaming(what: string): Danger {
  return {
    rule: "rename",
    message: `Renaming ${what} breaks running code that uses the old name.`,
    advice:
      "Keep both names working for a while, with a view or a second column. Then remove the old one.",
  };
}

export function notAtomic(cause: string): Danger {
  return {
    rule: "not-atomic",
    message: `${cause}, so a failure can leave this file partly applied.`,
    advice: "Move each step that commits by itself into its own file.",
  };
}

export function syntaxError(message: string): Danger {
  return { rule: "syntax", message, advice: "Correct the statement, or it will fail." };
}

export function notChecked(message: string): Danger {
  return { rule: "not-checked", message, advice: "Run `rollwright check` on it, or split it." };
}

const MODIFIERS =
  /\b(?:OR REPLACE|UNIQUE|TEMP|TEMPORARY|UNLOGGED|GLOBAL|LOCAL|RECURSIVE|CONSTRAINT|FULLTEXT|SPATIAL) /g;
const KIND = /^(?:(?:CREATE|ALTER|DROP) (?:(?:MATERIALIZED|FOREIGN|DEFAULT) )?[A-Z]+|[A-Z]{1,20})/;
const HEAD_LENGTH = 200;

/** Names a statement by its first words, as in `CREATE INDEX`. */
export function kindOf(text: string): string {
  const head = text.slice(0, HEAD_LENGTH).toUpperCase().replace(/\s+/g, " ");
  return KIND.exec(head.replace(MODIFIERS, ""))?.[0] ?? "OTHER";
}

const MODIFIERS =
  /\b(?:OR REPLACE|UNIQUE|TEMP|TEMPORARY|UNLOGGED|GLOBAL|LOCAL|RECURSIVE|CONSTRAINT|FULLTEXT|SPATIAL) /g;
const KIND = /^(?:(?:CREATE|ALTER|DROP) (?:(?:MATERIALIZED|FOREIGN|DEFAULT) )?[A-Z]+|[A-Z]{1,20})/;
const HEAD_LENGTH = 200;

/** Names a statement by its first words, as in `CREATE INDEX`. */
export function kindOf(text: string): string {
  const head = text.slice(0, HEAD_LENGTH).toUpperCase().replace(/\s+/g, " ");
  return KIND.exec(head.replace(MODIFIERS, ""))?.[0] ?? "OTHER";
}

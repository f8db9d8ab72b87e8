import type pg from "pg";

const MAX_PART_LENGTH = 1_000;

/** The server's own words: its message and code, then whatever else it said. */
export function describeError(error: pg.DatabaseError): string {
  const extras = { Detail: error.detail, Hint: error.hint, Context: error.where };
  const parts = [`${shorten(error.message)} (SQLSTATE ${error.code})`];

  for (const [label, text] of Object.entries(extras)) {
    if (text) parts.push(`${label}: ${shorten(text).replace(/\.$/, "")}`);
  }

  return parts.join(". ");
}

/** The server refused one of our own statements. */
export class QueryError extends Error {
  override readonly name = "QueryError";
  readonly code: string | undefined;

  constructor(error: pg.DatabaseError) {
    super(describeError(error), { cause: error });
    this.code = error.code;
  }
}

function shorten(text: string): string {
  return text.length > MAX_PART_LENGTH ? `${text.slice(0, MAX_PART_LENGTH)}…` : text;
}

import type pg from "pg";

export const UNDEFINED_DATABASE = "3D000";
export const INSUFFICIENT_PRIVILEGE = "42501";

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

function shorten(text: string): string {
  return text.length > MAX_PART_LENGTH ? `${text.slice(0, MAX_PART_LENGTH)}…` : text;
}

// A marker is a comment by which a migration tool divides a file, such as `-- +goose Down`.

import { lineAt } from "./decode.js";
import type { Language } from "./languages.js";

export type MarkerType =
  | "up"
  | "down"
  /** Begins the down part of a file whose up part has no marker. */
  | "divider"
  | "statement-begin"
  | "statement-end"
  | "variables-on"
  | "variables-off"
  | "no-transaction"
  | "unknown";

/** Looser than the tools themselves about case and spaces: a missed "down" would run. */
const MARKERS: [MarkerType, RegExp][] = [
  // goose, sql-migrate and Micrate; dbmate; Play
  ["up", /^(\+(goose|mi[gc]rate)\s+up|migrate:\s*up|!ups)(\s|$)/i],
  ["down", /^(\+(goose|mi[gc]rate)\s+down|migrate:\s*down|!downs)\b/i],
  // tern; MyBatis and dbdeploy
  ["divider", /^(create above \/ drop below\b|\/\/\s*@undo\b)/i],
  ["statement-begin", /^\+(goose|mi[gc]rate)\s+statementbegin\b/i],
  ["statement-end", /^\+(goose|mi[gc]rate)\s+statementend\b/i],
  ["variables-on", /^\+goose\s+envsub\s+on\b/i],
  ["variables-off", /^\+goose\s+envsub\s+off\b/i],
  ["no-transaction", /^\+goose\s+no\s+transaction\b/i],
  ["unknown", /^(\+(goose|mi[gc]rate)|migrate:\S+$)/i],
];

const COMMENT_START = /^\s*(?:#\s*)?--[-\s]*/;
const NO_TRANSACTION_OPTION = /\s(transaction:false|notransaction)\b/i;

/** A quick test, which saves splitting most files into lines. That matters for large dumps. */
export const MAY_HAVE_MARKER = /\+goose|\+mi[gc]rate|migrate:|!ups|!downs|drop below|@undo/i;

/** A marker that follows a statement on its line, where no tool would see it. */
export const MISPLACED_DOWN = /;\s*--\s*(\+(goose|migrate)\s+|migrate:)down\s*$/i;

const DOWN_HEADING = headingPattern("down|downgrade|rollback|undo|revert");

/** The group is the comment's text. In SQL, a marker is also looked for after a statement. */
const SQL_COMMENT = /(?:^[\ufeff \t]*(?:#[ \t]*--|--|#)|--(?=[ \t]*(?:\+|migrate:)))(.{0,200})$/gim;
const OTHER_COMMENT = /^[\ufeff \t]*(?:#|\/\/|--)(.{0,200})$/gm;

export function markerOf(line: string): MarkerType | undefined {
  const start = COMMENT_START.exec(line);
  if (!start) return undefined;

  const comment = line.slice(start[0].length).trimEnd();
  return MARKERS.find(([, pattern]) => pattern.test(comment))?.[0];
}

/** goose's marker holds for the whole file, wherever it stands. The others' belong to a section. */
export function asksForNoTransaction(line: string, marker: MarkerType): boolean {
  return marker === "no-transaction" || (marker === "up" && NO_TRANSACTION_OPTION.test(line));
}

/** Matches the lines that are plain comments such as `-- Down Migration`, with one of `words`. */
export function headingPattern(words: string): RegExp {
  const rule = "[-=*#@+!>:[\\]() \\t]*";
  const noun = "(?:migration|migrate|script|section)";

  return new RegExp(`^\\uFEFF?--${rule}(?:${noun} )?(?:${words})(?: ${noun})?${rule}$`, "gim");
}

/**
 * The line of a sheet on which a migration tool's marker begins a down section, counted from 1.
 * Plain comments such as `-- Rollback` do not count, so this finds nothing in a sheet that
 * `readFolder` or `readFile` made.
 */
export function findDownSection(sheet: Uint8Array, { isSql }: Language): number | undefined {
  const text = new TextDecoder().decode(sheet);
  if (!MAY_HAVE_MARKER.test(text)) return undefined;
  if (!isSql) return findComment(text, OTHER_COMMENT, beginsDownSection);

  const index = text
    .split(/\r\n|\r|\n/)
    .findIndex((line) => beginsDownSection(line) || MISPLACED_DOWN.test(line));
  return index < 0 ? undefined : index + 1;
}

/**
 * The line of a marker or a plain comment that may begin a down section. This is for text that is
 * sent whole or not at all, where a down section that is missed would run.
 */
export function findPossibleDownSection(text: string, { isSql }: Language): number | undefined {
  return findComment(
    text,
    isSql ? SQL_COMMENT : OTHER_COMMENT,
    (comment) => beginsDownSection(comment) || comment.search(DOWN_HEADING) >= 0,
  );
}

function beginsDownSection(line: string): boolean {
  const marker = markerOf(line);
  return marker === "down" || marker === "divider";
}

/** `matches` gets each comment spelt with `--`, whatever sign the language uses. */
function findComment(
  text: string,
  comments: RegExp,
  matches: (comment: string) => boolean,
): number | undefined {
  for (const { 1: words, index } of text.matchAll(comments)) {
    if (matches(`--${words}`)) return lineAt(text, index);
  }

  return undefined;
}

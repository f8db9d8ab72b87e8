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

/** Spares most files, and large dumps above all, the reading by lines. */
export const MAY_HAVE_MARKER = /\+goose|\+mi[gc]rate|migrate:|!ups|!downs|drop below|@undo/i;

/** A marker that follows a statement on its line, where no tool would see it. */
export const MISPLACED_DOWN = /;\s*--\s*(\+(goose|migrate)\s+|migrate:)down\s*$/i;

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

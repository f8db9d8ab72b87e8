import type { Tokens } from "./tokens.js";

/** What is known of a value without asking the server. */
export interface Value {
  /** The same expression gives it again in a new session. */
  readonly replayable: boolean;
  readonly text?: string;
}

export type ReadVariable = (name: string) => Value;

const MAX_NESTING = 16;
const MAX_TEXT_LENGTH = 2048;

/** Words that may stand before a parenthesis without bringing in data, time or chance. */
const PURE: ReadonlySet<string> = new Set(
  `and cast char coalesce concat concat_ws convert database else if ifnull in lower not nullif or
   quote replace schema select then trim upper version when`.split(/\s+/),
);

/** Words that do bring them in, with no parenthesis. */
const IMPURE = /^(?:from|for|nextval|currval|sysdate|localtime\w*|utc_\w+|current_[dt]\w+)$/;

/** Reads the expression in the tokens from `from` up to `to`. */
export function readValue(tokens: Tokens, from: number, to: number, read: ReadVariable): Value {
  if (tokens.full) return { replayable: false };

  let replayable = true;
  for (let index = from; index < to && replayable; index++) {
    replayable = isReplayable(tokens, index, read);
  }
  return { replayable, text: evaluate(tokens, from, to, read) };
}

function isReplayable(tokens: Tokens, index: number, read: ReadVariable): boolean {
  if (tokens.type(index) === "variable") return read(tokens.variable(index)).replayable;
  if (!tokens.isName(index)) return !tokens.is(index, ":");

  const word = tokens.keyword(index);
  if (tokens.type(index + 1) !== "open") return !IMPURE.test(word);
  return PURE.has(word) && !tokens.is(index - 1, ".");
}

/** Knows the forms in which scripts save, extend and restore `sql_mode` and `autocommit`. */
function evaluate(
  tokens: Tokens,
  from: number,
  to: number,
  read: ReadVariable,
): string | undefined {
  if ((tokens.depth(from) ?? 0) > MAX_NESTING) return undefined;

  const first = tokens.skip(from, "select");
  if (tokens.type(first) === "variable") {
    return tokens.skipVariable(first) === to ? read(tokens.variable(first)).text : undefined;
  }
  if (to === first + 1) return tokens.value(first);

  const open = tokens.type(first) === "open" ? first : first + 1;
  if (tokens.type(open) !== "open" || tokens.skipList(open) !== to) return undefined;

  const parts = splitList(tokens, open + 1, to - 1).map(([start, end]) =>
    evaluate(tokens, start, end, read),
  );
  if (!parts.every((part) => part !== undefined)) return undefined;

  const text = open === first ? parts[0] : call(tokens.keyword(first), parts);
  return text !== undefined && text.length <= MAX_TEXT_LENGTH ? text : undefined;
}

function call(name: string, parts: readonly string[]): string | undefined {
  const [first = "", second = "", third = ""] = parts;

  switch (name) {
    case "concat":
      return parts.length > MAX_NESTING ? undefined : parts.join("");
    case "concat_ws":
      return parts.length > MAX_NESTING ? undefined : parts.slice(1).join(first);
    case "replace":
      if (third.length > second.length + MAX_NESTING) return undefined;
      return second === "" ? first : first.split(second).join(third);
    default:
      return undefined;
  }
}

/** The ranges of tokens between the commas of a list. */
export function splitList(tokens: Tokens, from: number, to: number): [number, number][] {
  const ranges: [number, number][] = [];
  const depth = tokens.depth(from);
  let start = from;

  for (let index = from; index <= to; index++) {
    if (index < to && (tokens.depth(index) !== depth || !tokens.is(index, ","))) continue;

    if (index > start) ranges.push([start, index]);
    start = index + 1;
  }
  return ranges;
}

import { ScriptError } from "../../runner/script.js";
import type { Cursor } from "./parse/cursor.js";

const OPENING_WORDS = ["select", "with", "values", "table"];
const CHANGES = ["insert", "update", "delete", "merge"];
const ROW_LOCK = / (?:for (?:no key update|key share|update|share)|lock in share mode)$/;
const RECENT_TOKENS = 4;

interface Dialect {
  readonly scanner: Cursor & { next(): string };
  /** Why the engine refuses this token, given in lower case, if it does. */
  findObjection(type: string, text: string): string | undefined;
}

/**
 * Refuses early, and with a line, what is plainly not one query that only reads. What this cannot
 * see, such as a function that writes, is for the read-only transaction to refuse.
 */
export async function findQuery({ scanner, findObjection }: Dialect): Promise<Buffer> {
  const { content } = scanner;
  let recent: string[] = [];
  let span: { start: number; end: number } | undefined;
  let hasOpened = false;
  let hasEnded = false;

  function refuseIf(reason: string | false | undefined): void {
    if (reason)
      throw new ScriptError(`an export is one query that only reads, but ${reason}`, scanner.line);
  }

  for (let type = scanner.next(); type !== "end"; type = scanner.next()) {
    if (type === "pause") {
      await scanner.yieldTurn();
      continue;
    }

    const text = content.toString("utf8", scanner.start, scanner.position).toLowerCase();
    refuseIf(findObjection(type, text));
    if (type.endsWith("comment")) continue;
    if (text === ";") {
      hasEnded = span !== undefined;
      continue;
    }

    refuseIf(hasEnded && "a second statement starts here");
    if (!hasOpened && type !== "open") {
      refuseIf(
        !OPENING_WORDS.includes(text) && "this does not start with SELECT, WITH, VALUES or TABLE",
      );
      hasOpened = true;
    }

    recent = [...recent.slice(-RECENT_TOKENS), text];
    if (type === "word") refuseIf(findWrite(recent));
    span = { start: span?.start ?? scanner.start, end: scanner.position };
  }

  refuseIf(!hasOpened && "this has no query");
  return content.subarray(span?.start, span?.end);
}

/** Judges the last of these tokens, which is a word. */
function findWrite(recent: readonly string[]): string | undefined {
  const [word, previous = "", earlier] = [...recent].reverse();

  if (word === "into" && previous !== "." && previous !== "as") return "this writes INTO something";
  if (ROW_LOCK.test(` ${recent.join(" ")}`)) return "this locks rows";

  // Some of these words also name functions and columns, which no bare name follows.
  const isChange = CHANGES.includes(previous) && (earlier === "(" || earlier === ")");
  const isStatement = previous === "delete" ? word === "from" : word !== "from" && word !== "as";
  return isChange && isStatement ? `this has ${previous.toUpperCase()} in it` : undefined;
}

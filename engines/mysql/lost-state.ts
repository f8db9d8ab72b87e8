import { mentionOf } from "./quoting.js";
import type { MysqlStatement } from "./statement.js";

const INSERTS = /^(?:INSERT|REPLACE)\b/i;

export interface LostState {
  readonly description: string;
  readonly line: number;
}

/** What the first `done` statements left in their session, the rest needs, and cannot be rebuilt. */
export function findLostState(
  content: Buffer,
  statements: readonly MysqlStatement[],
  done: number,
): LostState | undefined {
  const textOf = ({ start, end }: MysqlStatement): string => content.toString("utf8", start, end);
  const before = statements.slice(0, done);
  const rest = statements.slice(done);

  /** Whether the rest mentions `name` before it gives it a value of its own. */
  function isNeeded(name: string): boolean {
    const mention = mentionOf([name]);
    const first = rest.find((statement) => mention.test(textOf(statement)));

    return first !== undefined && !definesAfresh(textOf(first), name);
  }

  const checked = new Set<string>();
  for (const { sessionEffect: effect, line } of before.toReversed()) {
    if (effect?.type !== "lost") continue;

    const names = effect.names.filter((name) => !checked.has(name));
    if (effect.names.length === 0 || names.some(isNeeded)) {
      return { description: effect.description, line };
    }
    for (const name of names) checked.add(name);
  }

  const previous = before.at(-1);
  if (previous && rest[0]?.readsPreviousResult) {
    return { description: "the result", line: previous.line };
  }

  // Only the server knows which INSERT generates an id, so the latest one is taken to.
  const mayInsert = (statement: MysqlStatement): boolean =>
    statement.kind === "procedural" || INSERTS.test(textOf(statement));
  const next = rest.find((statement) => statement.readsLastInsertId || mayInsert(statement));
  const source = next?.readsLastInsertId ? before.findLast(mayInsert) : undefined;

  return source && { description: "the LAST_INSERT_ID()", line: source.line };
}

/** It mentions the name once, and that is where it assigns or creates it. */
function definesAfresh(text: string, name: string): boolean {
  const [opening = "", closing = "", ...more] = text.split(mentionOf([name]));
  if (more.length > 0) return false;

  return name.startsWith("@")
    ? /^\s*:=/.test(closing) ||
        /\bINTO\s+$/i.test(opening) ||
        (/^SET\s+$/i.test(opening) && /^\s*=/.test(closing))
    : /^(?:PREPARE|CREATE\s+(?:OR\s+REPLACE\s+)?TEMPORARY\s+TABLE)\s+`?$/i.test(opening);
}

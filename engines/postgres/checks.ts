import { setImmediate } from "node:timers/promises";
import { hasSqlDetails, loadModule, type Node, parseSync } from "libpg-query";
import { createScriptChecker, type Report } from "../kits/checks/report.js";
import { kindOf, notChecked, type Observation, syntaxError } from "../kits/checks/rules.js";
import { checkAtomicity } from "../kits/postgres-protocol/checks.js";
import { parseScript } from "../kits/postgres-protocol/parse/parse-script.js";
import { isAtomic } from "../kits/postgres-protocol/script.js";
import { dangersOf, FileState, tablesOf } from "./check-statement.js";

const TURN_MS = 5;
const MAX_MESSAGE_LENGTH = 200;

export const checkScript = createScriptChecker(check);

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

async function check(content: Buffer, report: Report, maxStatementBytes: number): Promise<void> {
  const script = await parseScript(content);
  const state = new FileState(isAtomic(script));
  let turnEnds = 0;

  for (const statement of script.statements) {
    if (performance.now() > turnEnds) {
      await setImmediate();
      await loadModule();
      turnEnds = performance.now() + TURN_MS;
    }

    const { start, end, line, copyData } = statement;
    const isTooLong = end - start > maxStatementBytes;
    const text = content.toString("utf8", start, Math.min(end, start + maxStatementBytes));
    const seen = isTooLong ? unread(text, "it is too long") : observe(text, line, state);
    report.observe({ start, line, end: copyData?.end ?? end }, seen);

    // A parser that has failed may need loading again.
    if (seen.dangers.some(({ rule }) => rule === "not-checked")) turnEnds = 0;
  }

  checkAtomicity(script, report);
}

function observe(text: string, firstLine: number, state: FileState): Observation {
  try {
    const nodes = parseStatement(text);
    const dangers = nodes.flatMap((node) => dangersOf(node, state));
    return { kind: kindOf(text), tables: nodes.flatMap(tablesOf), dangers };
  } catch (error) {
    if (!hasSqlDetails(error) || /stack depth|memory/.test(error.message)) {
      return unread(text, "the parser could not take it");
    }

    const before = [...text].slice(0, error.sqlDetails?.cursorPosition);
    const line = firstLine + before.filter((character) => character === "\n").length;
    const danger = syntaxError(error.message.slice(0, MAX_MESSAGE_LENGTH));
    return { kind: kindOf(text), tables: [], dangers: [{ ...danger, line }] };
  }
}

function unread(text: string, why: string): Observation {
  const dangers = [notChecked(`This statement was not checked: ${why}.`)];
  return { kind: kindOf(text), tables: [], dangers };
}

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

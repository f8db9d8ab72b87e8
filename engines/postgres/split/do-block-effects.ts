import type { SessionEffect } from "../statement.js";
import { COMPUTED_SETTING, lost } from "./session-effect.js";

interface DoBlockEffects {
  readonly sessionEffect: SessionEffect | undefined;
  readonly changesSettings: boolean;
  readonly setsLockTimeout: boolean;
}

const SET_KEYWORD = /\b(?:re)?set\s+(local\b|constraints\b|transaction\b)?/gi;
/** How the text before a statement ends: in the body itself, or in a string for EXECUTE. */
const BEFORE_STATEMENT =
  /(?:;|\b(?:begin|then|else|loop)|\bexecute\s+(?:format\s*\(\s*)?(?:e?'+|\$\w*\$))$/i;
const MAX_OPENER_LENGTH = 100;
const COMMENT = /--.*|\/\*[\s\S]*?(?:\*\/|$)/g;
const SET_CONFIG = /\bset_config\s*\(((?:(?!set_config)[^;]){0,500})/gi;
const LOCAL_ARGUMENT = /,\s*true\s*\)\s*$/i;
const TEMPORARY_OBJECT =
  /\bcreate\s+(?:or\s+replace\s+)?(?:(?:global|local)\s+)?temp(?:orary)?\s+(table|view|sequence)\s+(?:if\s+not\s+exists\s+)?(?:pg_temp\.)?(?:"([^"]{1,63})"|([\p{L}\p{N}_$]{1,63})(?![\p{L}\p{N}_$%']))?/giu;

/** What the body of a DO may leave in its session, as far as its text shows. */
export function readDoBlockEffects(body: string): DoBlockEffects {
  const lasting = [
    ...findSetCommands(body),
    // What looks like a comment may be inside a string, so the body is read both ways.
    ...findSetCommands(body.replace(COMMENT, " ")),
    ...Array.from(body.matchAll(SET_CONFIG), (match) => !LOCAL_ARGUMENT.test(match[1] ?? "")),
  ];
  const changesSettings = lasting.length > 0;

  return {
    sessionEffect: lasting.includes(true) ? COMPUTED_SETTING : readTemporaryObjects(body),
    changesSettings,
    setsLockTimeout: changesSettings && /\block_timeout\b/i.test(body),
  };
}

/** Whether each SET or RESET outlasts its transaction. The SET of UPDATE or ALTER is left out. */
function findSetCommands(body: string): boolean[] {
  const lasting: boolean[] = [];
  let previous = 0;

  for (const { index, 1: scope } of body.matchAll(SET_KEYWORD)) {
    const before = body.slice(previous, index).trimEnd().slice(-MAX_OPENER_LENGTH);
    if (BEFORE_STATEMENT.test(before)) lasting.push(scope === undefined);
    previous = index;
  }
  return lasting;
}

function readTemporaryObjects(body: string): SessionEffect | undefined {
  const [first, second] = body.matchAll(TEMPORARY_OBJECT);
  if (!first) return undefined;

  const [, object = "", quoted, plain] = first;
  const name = quoted ?? plain?.toLowerCase();

  if (name === undefined || second) {
    return { type: "lost", description: "the temporary objects of a DO block" };
  }
  return lost(`temporary ${object.toLowerCase()}`, name);
}

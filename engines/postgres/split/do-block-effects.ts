import type { SessionEffect } from "../statement.js";
import { COMPUTED_SETTING, lost } from "./session-effect.js";

interface DoBlockEffects {
  readonly sessionEffect: SessionEffect | undefined;
  readonly changesSettings: boolean;
  readonly setsLockTimeout: boolean;
}

/** SET where a statement can begin, which tells it from the SET of UPDATE and ALTER. */
const SET_COMMAND =
  /(?:;|\b(?:begin|then|else|loop)\b|\bexecute\s{1,9}(?:format\s?\(\s{0,99})?(?:e?'{1,2}|\$\w{0,63}\$))(?:\s|--[^\n]{0,200}\n){0,200}\b(?:re)?set\s+(local\b|constraints\b|transaction\b)?/gi;
const SET_CONFIG = /\bset_config\s*\(([^;]{0,500})/gi;
const LOCAL_ARGUMENT = /^(?:(?!set_config).)*,\s*true\s*\)\s*$/is;
const TEMPORARY_OBJECT =
  /\bcreate\s+(?:or\s+replace\s+)?(?:(?:global|local)\s+)?temp(?:orary)?\s+(table|view|sequence)\s+(?:if\s+not\s+exists\s+)?(?:pg_temp\.)?(?:"([^"]{1,63})"|([\p{L}\p{N}_$]{1,63})(?![\p{L}\p{N}_$%']))?/giu;

/** What the body of a DO may leave in its session, as far as its text shows. */
export function readDoBlockEffects(body: string): DoBlockEffects {
  const lasting = [
    ...Array.from(body.matchAll(SET_COMMAND), (match) => match[1] === undefined),
    ...Array.from(body.matchAll(SET_CONFIG), (match) => !LOCAL_ARGUMENT.test(match[1] ?? "")),
  ];
  const changesSettings = lasting.length > 0;

  return {
    sessionEffect: lasting.includes(true) ? COMPUTED_SETTING : readTemporaryObjects(body),
    changesSettings,
    setsLockTimeout: changesSettings && /\block_timeout\b/i.test(body),
  };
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

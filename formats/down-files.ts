// Tells from its name whether a file undoes a migration. Such a file must never run forward.

import { nameOf } from "./folder.js";

const DOWN = "down|downgrade|undo|rollback";

/** golang-migrate and its kin, Diesel, Postgrator and Flyway. */
const CERTAIN = [
  new RegExp(`(^|\\.)(${DOWN}|revert)$`, "i"),
  /^[\d.]+\.undo\./i,
  /^U\d+([._]\d+)*(__|$)/i,
];

const DOWN_FOLDER = new RegExp(`(^|/)_*(${DOWN}|revert)s?([-_](migrations|scripts))?/`, "i");
const DOWN_WORD = new RegExp(`(^|[-_. ])(${DOWN}|revert)(?=$|[-_. ])`, "i");
const DIRECTION_WORD = new RegExp(`^(${DOWN}|revert|up|upgrade|do|apply)$`);
const SUSPECT = new RegExp(
  `[-_ ](${DOWN})$|\\.(${DOWN})\\.|^[-_.\\d]*down[-_ ]|^(${DOWN})[-_. ]`,
  "i",
);

/** Whether some tool gives this name to the file that undoes a migration. */
export function isDownFile(stem: string): boolean {
  const name = nameOf(stem);
  // The dot before the last word of V2__scale.down is only punctuation.
  if (/^(V\d[\d._]*|R)__/.test(name)) return false;

  return CERTAIN.some((pattern) => pattern.test(name));
}

export function isInDownFolder(path: string): boolean {
  return DOWN_FOLDER.test(path);
}

/** `7_scale_down` may undo a change or be one. Only a twin or its text can tell. */
export function soundsLikeDownFile(stem: string): boolean {
  return SUSPECT.test(nameOf(stem));
}

/** Those of `stems` that undo another of them, as `1_a_down` and `down/1_a` do for `1_a` or `1_a_up`. */
export function findDownTwins(stems: string[]): Set<string> {
  const candidates = new Set(stems.filter((stem) => isInDownFolder(stem) || hasDownWord(stem)));
  const forward = new Set(stems.filter((stem) => !candidates.has(stem)).map(withoutDirection));

  return new Set([...candidates].filter((stem) => forward.has(withoutDirection(stem))));
}

/** With no version to tie them together, R__drill and R__drill_down are two changes. */
export function hasDownWord(stem: string): boolean {
  const name = nameOf(stem);
  return !name.startsWith("R__") && DOWN_WORD.test(name);
}

function withoutDirection(stem: string): string {
  const words = nameOf(stem)
    .toLowerCase()
    .split(/[-_. ]+/);
  return words.filter((word) => !DIRECTION_WORD.test(word)).join(" ");
}

import type { Glob, TargetPattern } from "../store/databases/target-pattern.js";
import { ALL, decodeDatabase, matchName } from "./names.js";
import { invalidField, quote } from "./refusal.js";

const SHAPE = /^instances\/([^/]+)\/databases\/([^/]+)$/;
const STARS = /\*+/;

/** Reads a database's name, or a pattern in which `*` stands for any text and `%2A` for a star. */
export function parseTarget(field: string, text: string): TargetPattern {
  const [, instance, database] = SHAPE.exec(text) ?? [];
  if (instance === undefined || database === undefined) {
    throw invalidField(
      field,
      `${quote(text)} is not of the form instances/{instance}/databases/{database}; ` +
        "either part may hold *, and / in a database's name is written %2F",
    );
  }

  return {
    instance: parseInstance(field, instance === ALL ? "*" : instance),
    database: database.split(STARS).map((encoded) => decodeDatabase(field, encoded)),
  };
}

function parseInstance(field: string, text: string): Glob {
  const glob = text.split(STARS);

  // Some id fits if the shortest text does, given a letter where an id needs one to start with.
  const shortest = glob.join("");
  const examples = glob[0] === "" ? [shortest, `a${shortest}`] : [shortest];
  if (examples.some((id) => matchName("{instance}", id))) return glob;

  throw invalidField(
    field,
    `${quote(text)} can match no instance; an id has up to 63 lower-case letters, digits, - and _`,
  );
}

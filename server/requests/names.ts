import type { DatabaseKey } from "../../store/databases/databases.js";
import type { Glob, TargetPattern } from "../../store/databases/target-patterns.js";
import { invalidField, quote } from "../refusal.js";

const ID = /^[a-z0-9][a-z0-9_-]{0,62}$/;
const ID_RULE = "up to 63 lower-case letters, digits, - and _, starting with a letter or a digit";
const NUMBER = /^[1-9][0-9]{0,14}$/;

/** What each variable of a name may hold. Any other variable is an id. */
const VARIABLES: Readonly<Record<string, RegExp>> = {
  plan: NUMBER,
  task: /^[1-9][0-9]{0,8}$/,
  run: NUMBER,
  sha256: /^[0-9a-f]{64}$/,
  database: /^(?:[^%]|%[0-9A-Fa-f]{2})+$/,
};

/** In a `parent`, stands for all. */
export const ALL = "-";

type Variables<Pattern extends string> = Pattern extends `${string}{${infer Name}}${infer Rest}`
  ? Name | Variables<Rest>
  : never;

type Parts<Pattern extends string> = Record<Variables<Pattern>, string>;

/** The variables of `name`, if it fits `pattern`. Those in `wildcards` may also be `-`. */
export function matchName<Pattern extends string>(
  pattern: Pattern,
  name: string,
  wildcards: readonly string[] = [],
): Parts<Pattern> | undefined {
  const expected = pattern.split("/");
  const actual = name.split("/", expected.length + 1);
  if (actual.length !== expected.length) return undefined;

  const parts: Record<string, string> = {};
  for (const [index, segment] of expected.entries()) {
    const value = actual[index] ?? "";
    if (!segment.startsWith("{")) {
      if (value !== segment) return undefined;
      continue;
    }

    const variable = segment.slice(1, -1);
    const isWildcard = value === ALL && wildcards.includes(variable);
    if (!isWildcard && !(VARIABLES[variable] ?? ID).test(value)) return undefined;
    parts[variable] = value;
  }
  return parts as Parts<Pattern>;
}

/** Like `matchName`, but a name that does not fit is the caller's mistake in `field`. */
export function parseName<Pattern extends string>(
  field: string,
  pattern: Pattern,
  name: string,
  wildcards: readonly string[] = [],
): Parts<Pattern> {
  const parts = matchName(pattern, name, wildcards);
  if (!parts) throw invalidField(field, `${quote(name)} is not of the form ${pattern}`);
  return parts;
}

/** The id in a name that has only one, such as `shop` in `projects/shop`. */
export function parseId(
  field: string,
  kind: "project" | "environment" | "instance",
  name: string,
): string {
  return parseName(field, `${kind}s/{${kind}}`, name)[kind];
}

/** Checks the id that a caller chose for a new resource. */
export function checkId(field: string, id: string): string {
  if (!ID.test(id)) throw invalidField(field, `${quote(id)} must be ${ID_RULE}`);
  return id;
}

/** Undoes the percent-encoding of a database's own name, or of a part of it. */
function decodeDatabase(field: string, encoded: string): string {
  try {
    const decoded = decodeURIComponent(encoded);
    if (!decoded.includes("\0")) return decoded;
  } catch {
    // Reported below, like a NUL.
  }
  throw invalidField(field, `${quote(encoded)} is not percent-encoded text; write % as %25`);
}

export function parseDatabaseName(field: string, name: string): DatabaseKey {
  const parts = parseName(field, "instances/{instance}/databases/{database}", name);
  return { instanceId: parts.instance, name: decodeDatabase(field, parts.database) };
}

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

  // The pattern can match an id if its shortest match is one. A leading star may have to supply
  // the letter that an id starts with.
  const shortest = glob.join("");
  const examples = glob[0] === "" ? [shortest, `a${shortest}`] : [shortest];
  if (examples.some((id) => matchName("{instance}", id))) return glob;

  throw invalidField(
    field,
    `${quote(text)} can match no instance; an id has up to 63 lower-case letters, digits, - and _`,
  );
}

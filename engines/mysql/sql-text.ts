// Pieces of our own SQL that mean the same whatever a script has set in its session.

/** An explicit limit overrides `sql_select_limit`. */
export const NO_LIMIT = "LIMIT 18446744073709551615";
/** Spelled out, since `completion_type` changes what the bare words do. */
export const COMMIT = "COMMIT AND NO CHAIN NO RELEASE";
export const ROLLBACK = "ROLLBACK AND NO CHAIN NO RELEASE";

const PLAIN_TEXT = /^[\w./:-]+$/;
const PLAIN_NAME = /^[\w$]+$/;

/** Means the same under every `sql_mode` and character set. */
export function literal(text: string): string {
  return PLAIN_TEXT.test(text) ? `'${text}'` : `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;
}

export function identifier(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

/** For people: in quotes only where it needs them. */
export function shortIdentifier(name: string): string {
  return PLAIN_NAME.test(name) ? name : identifier(name);
}

/** Finds any of these names as a word of SQL, in any letter case. */
export function mentionOf(names: Iterable<string>): RegExp {
  const escaped = Array.from(names, (name) =>
    name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("`", "`+"),
  );

  return new RegExp(`(?<![\\w$])(?:${escaped.join("|")})(?![\\w$])`, "i");
}

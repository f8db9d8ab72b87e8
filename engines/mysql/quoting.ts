const PLAIN_TEXT = /^[\w./:-]+$/;

/** Means the same under every `sql_mode` and character set. */
export function literal(text: string): string {
  return PLAIN_TEXT.test(text) ? `'${text}'` : `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;
}

export function identifier(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

/** Finds any of these names as a word of SQL, in any letter case. */
export function mentionOf(names: Iterable<string>): RegExp {
  const escaped = Array.from(names, (name) =>
    name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("`", "`+"),
  );

  return new RegExp(`(?<![\\w$])(?:${escaped.join("|")})(?![\\w$])`, "i");
}

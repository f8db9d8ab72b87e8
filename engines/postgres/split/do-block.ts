import type { Tokens } from "./tokens.js";

const MAX_BODY_BYTES = 2 * 1024 * 1024;

/**
 * What the body of a DO might do. Its strings count as code, since EXECUTE may run them, and a
 * doubt is settled towards "might": that costs a retry, where the opposite could repeat work.
 */
export interface DoBlock {
  readonly mayCommit: boolean;
  /** Empty for a body too long to read in one turn. */
  readonly body: string;
}

const COMMITS = /(?<!\bon )\bcommit\b|\b(?:rollback|call)\b/i;

export function readDoBlock(tokens: Tokens): DoBlock {
  const language = tokens.find(0, "language");
  const isPlpgsql = language === -1 || tokens.value(language + 1) === "plpgsql";

  let body = "";
  for (let index = 1; index < tokens.length; index++) {
    if (!tokens.isString(index) || index === language + 1) continue;

    const bytes = tokens.bytes(index);
    if (body.length + bytes.length > MAX_BODY_BYTES) return { mayCommit: true, body: "" };

    // A keyword must not stick to the letter of an escape, as in `\nCOMMIT`.
    const text = bytes.toString("utf8");
    body += tokens.type(index) === "escape string" ? text.replace(/\\[nrtf]/g, " ") : text;
  }

  return { mayCommit: !isPlpgsql || COMMITS.test(body), body };
}

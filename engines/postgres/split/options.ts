import type { Tokens } from "./tokens.js";

/** PostgreSQL takes any unambiguous prefix of a Boolean's name. */
export function meansFalse(value: string): boolean {
  return /^(f|fa|fal|fals|false|n|no|of|off|0)$/i.test(value);
}

/** A Boolean in a list such as `(verbose, concurrently false)` or `WITH (connect = off)`. */
export function readOption(tokens: Tokens, name: string): boolean | undefined {
  const index = tokens.find(1, name);
  if (index === -1) return undefined;

  return !meansFalse(tokens.value(tokens.skip(index + 1, "=")));
}

import { spells } from "../../parse/bytes.js";
import { TokenList } from "../../parse/token-list.js";
import type { Token } from "./scanner.js";

const MAX_NAME_BYTES = 63;

/** The tokens of one statement, with names and strings read by PostgreSQL's rules. */
export class Tokens extends TokenList<Token> {
  /** Holds the word `set_config`, even if past the tokens that are kept. */
  mentionsSetConfig = false;

  override clear(): void {
    super.clear();
    this.mentionsSetConfig = false;
  }

  override add(type: Token, start: number, end: number, depth: number): void {
    if (type === "word" && spells(this.content, start, end, "set_config")) {
      this.mentionsSetConfig = true;
    }
    super.add(type, start, end, depth);
  }

  /** The index past a name that may be qualified. */
  skipName(index: number): number {
    let next = this.skip(index, "u", "&") + 1;
    while (this.is(next, ".")) next = this.skip(next + 1, "u", "&") + 1;
    return next;
  }

  /** A name as the server reads it: unquoted or folded, and cut to its greatest length. */
  name(index: number): string {
    const name = this.value(index);
    const { read } = new TextEncoder().encodeInto(name, new Uint8Array(MAX_NAME_BYTES));
    return name.slice(0, read);
  }

  /** A word folded to lower case, or a string or name without its quotes. */
  value(index: number): string {
    if (this.follow(index, "u", "&")) return decodeUnicodeEscapes(this.value(index + 2));

    const text = this.written(index);
    switch (this.type(index)) {
      case "quoted name":
        return text.slice(1, -1).replaceAll('""', '"');
      case "string":
      case "escape string":
        return text.slice(text.indexOf("'") + 1, -1).replaceAll("''", "'");
      case "dollar quote": {
        const delimiterLength = text.indexOf("$", 1) + 1;
        return text.slice(delimiterLength, -delimiterLength);
      }
      default:
        return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
    }
  }

  isString(index: number): boolean {
    const type = this.type(index);
    return type === "string" || type === "escape string" || type === "dollar quote";
  }
}

function decodeUnicodeEscapes(text: string): string {
  return text.replace(/\\(\\|[\da-f]{4}|\+(?:0[\da-f]|10)[\da-f]{4})/gi, (_, code: string) =>
    code === "\\" ? code : String.fromCodePoint(Number.parseInt(code, 16)),
  );
}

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

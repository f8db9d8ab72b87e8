import { TokenList } from "../../kits/parse/token-list.js";
import type { TableName } from "../statement.js";
import type { Token } from "./scanner.js";

/** The tokens of one statement, with names and strings read by MySQL's rules. */
export class Tokens extends TokenList<Token> {
  /** The token as written, in lower case. */
  keyword(index: number): string {
    return this.written(index).toLowerCase();
  }

  /** A name or string without its quotes, or any other token as written. */
  value(index: number): string {
    const text = this.written(index);
    if (!this.isQuoted(index)) return text;

    const quote = text.charAt(0);
    return text.slice(1, -1).replaceAll(quote + quote, quote);
  }

  isQuoted(index: number): boolean {
    return this.type(index) === "string" || this.type(index) === "quoted name";
  }

  isName(index: number): boolean {
    return this.type(index) === "word" || this.type(index) === "quoted name";
  }

  depth(index: number): number | undefined {
    return index < this.length ? this.depths[index] : undefined;
  }

  /** The index past any of these words, in any order. */
  skipAny(index: number, ...words: string[]): number {
    let next = index;
    while (this.isAny(next, ...words)) next++;
    return next;
  }

  table(index: number): TableName {
    if (!this.is(index + 1, ".")) return { name: this.value(index) };
    return { database: this.value(index), name: this.value(index + 2) };
  }

  /** The index past a variable, or past the `@host` of an account. */
  skipVariable(index: number): number {
    if (this.type(index) !== "variable") return index;
    return index + (this.isQuoted(index + 1) && /[@.]$/.test(this.written(index)) ? 2 : 1);
  }

  /** A variable in lower case, with its `@` or `@@` and without quotes. */
  variable(index: number): string {
    const quoted = this.skipVariable(index) > index + 1 ? this.value(index + 1) : "";
    return (this.written(index) + quoted).toLowerCase();
  }

  /** In CREATE or ALTER, the index of the word that says what sort of object it is about. */
  objectType(): number {
    let index = this.skip(1, "or", "replace");
    if (this.follow(index, "definer", "=")) index = this.skipVariable(this.skipList(index + 3));
    return this.skip(index, "aggregate");
  }
}

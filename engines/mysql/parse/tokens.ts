import { AT, spells } from "../../kits/parse/bytes.js";
import { TokenList } from "../../kits/parse/token-list.js";
import type { Scanner, Token } from "./scanner.js";
import type { TableName } from "./statement.js";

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

export const LOCK_TIMEOUTS = ["lock_wait_timeout", "innodb_lock_wait_timeout"];

const PREVIOUS_RESULT = /^@@(?:\w+\.)?(?:warning_count|error_count)$/i;
const LAST_INSERT_ID = /^@@(?:\w+\.)?(?:last_insert_id|identity)$/i;
const MAX_VARIABLE_BYTES = 64;

/** What a statement refers to anywhere in its text, even past the tokens that are kept. */
export class Mentions {
  empty = true;
  previousResult = false;
  lastInsertId = false;
  userVariables = false;
  /** SET STATEMENT gives it a lock timeout of its own. */
  lockTimeout = false;

  private previousStart = 0;
  private previousEnd = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly tokens: Tokens,
  ) {}

  clear(): void {
    this.empty = true;
    this.previousResult = false;
    this.lastInsertId = false;
    this.userVariables = false;
    this.lockTimeout = false;
    this.previousEnd = this.previousStart;
  }

  add(token: Token): void {
    const { content, start, position } = this.scanner;

    if (token === "open") {
      this.previousResult ||= this.follows("row_count") || this.follows("found_rows");
      this.lastInsertId ||= this.follows("last_insert_id");
    } else if (token === "variable" && content[start + 1] !== AT) {
      this.userVariables = true;
    } else if (token === "variable") {
      const end = Math.min(position, start + MAX_VARIABLE_BYTES);
      const name = content.toString("latin1", start, end);

      this.previousResult ||= PREVIOUS_RESULT.test(name);
      this.lastInsertId ||= LAST_INSERT_ID.test(name);
    }

    this.empty = false;
    this.previousStart = start;
    this.previousEnd = position;
  }

  /** Called when the tokens are those of SET STATEMENT, up to its FOR. */
  noteSettings(): void {
    this.lockTimeout ||= LOCK_TIMEOUTS.some((name) => this.tokens.find(0, name) !== -1);
  }

  private follows(word: string): boolean {
    return spells(this.scanner.content, this.previousStart, this.previousEnd, word);
  }
}

/** The tokens from `first` up to, but without, `end`. */
export interface Range {
  readonly first: number;
  readonly end: number;
}

/** The parts of a list that commas divide, inside `depth` parentheses. */
export function splitAtCommas(tokens: Tokens, { first, end }: Range, depth = 0): Range[] {
  const parts: Range[] = [];
  let start = first;

  for (let index = first; index <= end; index++) {
    if (index < end && !(tokens.is(index, ",") && tokens.depth(index) === depth)) continue;

    if (index > start) parts.push({ first: start, end: index });
    start = index + 1;
  }
  return parts;
}

import { AT, spells } from "../../kits/parse/bytes.js";
import type { Scanner, Token } from "./scanner.js";
import type { Tokens } from "./tokens.js";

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

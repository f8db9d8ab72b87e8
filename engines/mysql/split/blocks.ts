import type { Token } from "./scanner.js";

/** One token of a stored program. `text` is in lower case, and empty unless a word or a symbol. */
export interface Piece {
  readonly token: Token;
  readonly text: string;
  readonly line: number;
}

type Place =
  /** Where a statement of the body may begin. */
  | "start"
  /** After the first token of a statement, which a colon would make a label. */
  | "second"
  | "inside"
  /** In a condition that THEN ends, or in the head of a loop that DO ends. */
  | "then"
  | "do"
  | "declaration"
  /** In a handler's list of conditions, which its statement follows with no word between. */
  | "condition"
  | "after condition";

const OPENERS: ReadonlyMap<string, Place> = new Map([
  ["begin", "start"],
  ["loop", "start"],
  ["repeat", "start"],
  ["if", "then"],
  ["case", "then"],
  ["while", "do"],
  ["for", "do"],
]);

/** After these an operand is due, so `end` and `do` are names. */
const OPERATORS: ReadonlySet<string> = new Set(
  "and between case div else elseif if in like mod not or regexp then when while xor".split(" "),
);

export function opensBlock(word: string): boolean {
  return OPENERS.has(word);
}

/**
 * Follows the nesting of a stored program's body, from its tokens outside parentheses. A keyword
 * counts only where a statement may begin, which passes over IF(), REPEAT(), IF EXISTS, CASE
 * expressions, and columns named `begin` or `end`.
 */
export class Blocks {
  private readonly open: Piece[] = [];
  private place: Place = "start";
  private previous: Piece | undefined;
  private openCaseExpressions = 0;

  get innermost(): Piece | undefined {
    return this.open.at(-1);
  }

  add(piece: Piece): void {
    this.place = piece.token === "semicolon" ? "start" : this.placeAfter(piece);
    this.previous = piece;
  }

  private placeAfter(piece: Piece): Place {
    const { text } = piece;

    switch (this.place) {
      case "start":
        return this.startStatement(piece);
      case "second":
        return text === ":" ? "start" : "inside";
      case "then":
      case "do":
        return this.endsCondition(text) ? "start" : this.place;
      case "declaration":
        return text === "for" && this.previous?.text === "handler" ? "condition" : "declaration";
      case "condition":
        return ["sqlstate", "value", "not"].includes(text) ? "condition" : "after condition";
      case "after condition":
        return text === "," ? "condition" : this.startStatement(piece);
      default:
        return "inside";
    }
  }

  private startStatement(piece: Piece): Place {
    this.openCaseExpressions = 0;

    const next = OPENERS.get(piece.text);
    if (next) {
      this.open.push(piece);
      return next;
    }

    switch (piece.text) {
      // No statement can follow UNTIL in its loop, so END REPEAT needs no finding.
      case "until":
      case "end":
        this.open.pop();
        return "inside";
      case "elseif":
      case "when":
        return "then";
      case "else":
      case "not":
      case "atomic":
      case ":":
        return "start";
      case "declare":
        return "declaration";
      default:
        return "second";
    }
  }

  private endsCondition(text: string): boolean {
    const { token, text: before = "" } = this.previous ?? {};
    const followsOperand = token !== "symbol" && !OPERATORS.has(before);

    if (text === "case" && before !== ".") this.openCaseExpressions++;
    if (text === "end" && followsOperand && this.openCaseExpressions > 0) {
      this.openCaseExpressions--;
    }
    return text === this.place && followsOperand && this.openCaseExpressions === 0;
  }
}

import type { SqlMode, Token } from "./scanner.js";
import type { Tokens } from "./tokens.js";

type Part =
  | "procedure"
  | "characteristics"
  | "function"
  | "returns"
  | "trigger"
  | "trigger order"
  | "other trigger"
  | "event"
  | "body"
  /** In another language, whose end only the client's delimiter shows. */
  | "foreign";

/** No CREATE or ALTER names its type of object later than this, whatever its DEFINER. */
const MAX_HEAD_TOKENS = 12;

const CHARACTERISTICS: ReadonlySet<string> = new Set(
  `comment contains data definer deterministic invoker language modifies no not reads security
   sql`.split(/\s+/),
);

/** A routine, trigger, event or compound statement: the places where `;` may not be the end. */
export class StoredProgram {
  private readonly blocks = new Blocks();
  private previous = "";

  constructor(
    private part: Part,
    /** It runs at once, rather than being stored. */
    readonly anonymous: boolean,
  ) {}

  get foreign(): boolean {
    return this.part === "foreign";
  }

  get openBlock(): Piece | undefined {
    return this.blocks.innermost;
  }

  /** Takes the tokens that stand outside parentheses. */
  add(piece: Piece): void {
    if (this.part !== "body") this.part = this.partOf(piece);
    if (this.part === "body") this.blocks.add(piece);
    else if (this.endsHead(piece.text))
      this.part = this.part === "event" ? "body" : "trigger order";

    this.previous = piece.text;
  }

  private endsHead(text: string): boolean {
    if (this.part === "trigger") return text === "row" && this.previous === "each";
    if (this.part !== "event" || text !== "do") return false;
    return !["event", "exists", "to", "."].includes(this.previous);
  }

  private partOf({ token, text }: Piece): Part {
    const { part } = this;
    if (text === "as" && part !== "event") return "foreign";

    switch (part) {
      case "procedure":
        return token === "close" ? "characteristics" : part;
      case "characteristics":
        return token === "string" || CHARACTERISTICS.has(text) ? part : "body";
      case "function":
        return token === "close" ? "returns" : part;
      case "returns":
        return text === "return" || OPENERS.has(text) ? "body" : part;
      case "trigger order":
        return text === "follows" || text === "precedes" ? "other trigger" : "body";
      case "other trigger":
        return "trigger order";
      default:
        return part;
    }
  }
}

/** The program that the statement turns out to be with its latest token, if it does. */
export function recognizeProgram(
  tokens: Tokens,
  firstWord: string,
  { oracle }: SqlMode,
): StoredProgram | undefined {
  const last = tokens.length - 1;
  if (last > MAX_HEAD_TOKENS) return undefined;

  if (firstWord === "create" || firstWord === "alter") {
    if (last !== tokens.objectType()) return undefined;

    const type = tokens.keyword(last);
    if (type === "event") return new StoredProgram(oracle ? "foreign" : type, false);
    if (firstWord === "alter") return undefined;
    if (type === "package") return new StoredProgram("foreign", false);
    if (type !== "procedure" && type !== "function" && type !== "trigger") return undefined;
    return new StoredProgram(oracle ? "foreign" : type, false);
  }

  if (!isCompound(tokens, firstWord, oracle)) return undefined;
  return new StoredProgram(oracle ? "foreign" : "body", true);
}

function isCompound(tokens: Tokens, firstWord: string, oracle: boolean): boolean {
  if (firstWord === "begin" && !oracle) return tokens.length === 2 && tokens.is(1, "not");
  return OPENERS.has(firstWord) || (oracle && firstWord === "declare");
}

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

/**
 * Follows the nesting of a stored program's body, from its tokens outside parentheses. A keyword
 * counts only where a statement may begin, which passes over IF(), REPEAT(), IF EXISTS, CASE
 * expressions, and columns named `begin` or `end`.
 */
class Blocks {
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

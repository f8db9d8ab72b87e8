import { Blocks, opensBlock, type Piece } from "./blocks.js";
import type { SqlMode } from "./sql-mode.js";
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
        return text === "return" || opensBlock(text) ? "body" : part;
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
  return opensBlock(firstWord) || (oracle && firstWord === "declare");
}

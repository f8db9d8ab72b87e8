import { ScriptError } from "../../../runner/script.js";
import {
  DASH,
  DOT,
  DOUBLE_QUOTE,
  isDigit,
  isLetter,
  OPEN_BRACE,
  PLUS,
} from "../../kits/parse/bytes.js";
import type { Edit, Scanner } from "./scanner.js";

const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const CLOSE_BRACE = 0x7d;

const LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
/** As deep as the servers' JSON parser goes. */
const MAX_DEPTH = 1_000;
const SHOWN_KEY_LENGTH = 80;

/** A JSON object or array in a sheet. It is never decoded to be sent, so numbers and order stay. */
export interface Value {
  readonly start: number;
  readonly end: number;
  readonly line: number;
  readonly edits: readonly Edit[];
  /** The lines of the objects in its lists, as of each action in `{"actions": [{…}, {…}]}`. */
  readonly itemLines: readonly number[];
}

type Expected = "value" | "key" | "colon" | "comma";

/** The keys so far of an open object, or "list" for an open array. */
type Container = Set<string> | "list";

export function opensValue(byte: number): boolean {
  return byte === OPEN_BRACE || byte === OPEN_BRACKET;
}

/** Reads the object or array that opens here, and refuses what the servers would not parse. */
export async function readValue(scanner: Scanner): Promise<Value> {
  const { position: start, currentLine: line } = scanner;
  const grammar = new Grammar(scanner);
  const { edits, itemLines } = grammar;

  do {
    while (!scanner.skipGap(edits)) await scanner.yieldTurn();
    if (scanner.byte === -1)
      throw new ScriptError("the body that opens here is never closed", line);
  } while (grammar.takeToken());

  return { start, end: scanner.position, line, edits, itemLines };
}

/** The value as plain JSON, with each token on the line that it has in the sheet. */
export function toJson(content: Buffer, { start, end, edits }: Value): Buffer {
  const parts: Buffer[] = [];
  let copied = start;

  for (const edit of edits) {
    parts.push(content.subarray(copied, edit.start), Buffer.from(edit.text));
    copied = edit.end;
  }

  const rest = content.subarray(copied, end);
  return parts.length === 0 ? rest : Buffer.concat([...parts, rest]);
}

export function decode(content: Buffer, value: Value): unknown {
  return JSON.parse(toJson(content, value).toString());
}

class Grammar {
  readonly edits: Edit[] = [];
  readonly itemLines: number[] = [];
  private readonly open: Container[] = [];
  private expected: Expected = "value";
  private isEmpty = false;

  constructor(private readonly scanner: Scanner) {}

  /** False once the outermost container has closed. */
  takeToken(): boolean {
    const { scanner, expected, isEmpty } = this;
    const container = this.open.at(-1);
    const closer = container === "list" ? CLOSE_BRACKET : CLOSE_BRACE;
    this.isEmpty = false;

    if (scanner.byte === closer && (expected === "comma" || isEmpty)) {
      this.open.pop();
      this.advance("comma");
    } else if (expected === "comma") {
      if (scanner.byte !== COMMA) this.refuse(`a comma or \`${String.fromCharCode(closer)}\``);
      this.advance(container === "list" ? "value" : "key");
    } else if (expected === "colon") {
      if (scanner.byte !== COLON) this.refuse("a colon");
      this.advance("value");
    } else if (expected === "key") {
      this.takeKey(container as Set<string>);
    } else {
      this.takeValue();
    }

    return this.open.length > 0;
  }

  private takeKey(keys: Set<string>): void {
    const { scanner, edits } = this;
    const start = scanner.position;
    if (scanner.byte !== DOUBLE_QUOTE) this.refuse("a key in double quotes");

    scanner.skipString(edits);
    const edit = edits.at(-1);
    const written =
      edit?.start === start ? edit.text : scanner.content.toString("utf8", start, scanner.position);
    const key = written.includes("\\") ? JSON.stringify(JSON.parse(written)) : written;

    if (keys.has(key)) {
      scanner.refuse(`the key ${key.slice(0, SHOWN_KEY_LENGTH)} stands twice in one object`);
    }
    keys.add(key);
    this.expected = "colon";
  }

  private takeValue(): void {
    const { scanner } = this;
    this.expected = "comma";

    if (opensValue(scanner.byte)) this.enter(scanner.byte === OPEN_BRACE);
    else if (scanner.byte === DOUBLE_QUOTE) scanner.skipString(this.edits);
    else this.takeLiteral();
  }

  private enter(isObject: boolean): void {
    const { scanner, open } = this;
    if (open.length === MAX_DEPTH) scanner.refuse(`the body is more than ${MAX_DEPTH} levels deep`);
    if (open.length === 2 && open[1] === "list") this.itemLines.push(scanner.currentLine);

    open.push(isObject ? new Set() : "list");
    this.isEmpty = true;
    this.advance(isObject ? "key" : "value");
  }

  private takeLiteral(): void {
    const { scanner } = this;
    const start = scanner.position;
    while (continuesLiteral(scanner.byte)) scanner.position++;
    if (LITERAL.test(scanner.content.toString("latin1", start, scanner.position))) return;

    scanner.position = start;
    this.refuse("a string, number, object, array, true, false or null");
  }

  private advance(expected: Expected): void {
    this.scanner.position++;
    this.expected = expected;
  }

  private refuse(wanted: string): never {
    this.scanner.refuse(
      `invalid JSON: expected ${wanted}, but found ${this.scanner.describeNext()}`,
    );
  }
}

function continuesLiteral(byte: number): boolean {
  return isDigit(byte) || isLetter(byte) || byte === DOT || byte === DASH || byte === PLUS;
}

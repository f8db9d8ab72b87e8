import { ScriptError } from "../../../runner/script.js";
import { isLineBreak, OPEN_BRACE, SPACE } from "../../kits/parse/bytes.js";
import { entriesAt, field, isObject, type JsonObject } from "../json.js";
import { refuseHistoryIn } from "./guard-history.js";
import { decode, opensValue, readValue, toJson, type Value } from "./read-value.js";
import { apiOf, indicesOf, type Request, type RequestLine, takesLines } from "./request.js";
import { Scanner } from "./scanner.js";

const NEW_LINE = Buffer.from("\n");
/** Small buffers cost more than their bytes, so they are joined as they come. */
const PARTS_PER_CHUNK = 2_000;

const ACTIONS = ["index", "create", "update", "delete"];
const LOCATING_KEYS = ["_index", "_id"];
const LONGEST_LOOKALIKE_BYTES = 1_024;

interface Outline {
  readonly first: Value;
  readonly end: number;
  /** The line of each bulk action, search, alias action or the like, in the order of the reply. */
  readonly itemLines: readonly number[];
}

export interface Body extends Pick<Outline, "itemLines"> {
  readonly chunks: readonly Buffer[];
  readonly type: string;
}

interface Action {
  readonly name: string;
  readonly metadata: JsonObject;
}

/** Reads and checks the values up to the next request. Undefined if there is none. */
export async function readBody(
  scanner: Scanner,
  request: RequestLine,
  visit?: (value: Value) => void,
): Promise<Outline | undefined> {
  const isSeries = takesLines(request);
  const isBulk = apiOf(request) === "_bulk";
  const bulk = isBulk ? new BulkBody(scanner.content, Boolean(indicesOf(request))) : undefined;
  const lines: number[] = [];
  let first: Value | undefined;
  let end = 0;

  for (;;) {
    while (!scanner.skipGap()) await scanner.yieldTurn();
    if (!opensValue(scanner.byte)) break;

    if (first && !isSeries) {
      scanner.refuse("a second body starts here. Only _bulk and _msearch take several values");
    }
    if (isSeries && scanner.byte !== OPEN_BRACE) {
      scanner.refuse(`${apiOf(request)} takes objects one after another, not an array`);
    }

    const value = await readValue(scanner);
    first ??= value;
    end = value.end;

    if (bulk) bulk.take(value);
    else lines.push(value.line);
    visit?.(value);
  }

  bulk?.finish();
  if (!first) return undefined;

  return {
    first,
    end,
    itemLines: bulk?.itemLines ?? (isSeries ? searches(lines) : first.itemLines),
  };
}

/** Makes what is sent. A parsed sheet keeps only ranges, so the body is read again. */
export async function renderBody(content: Buffer, request: Request): Promise<Body | undefined> {
  if (!request.body) return undefined;

  const { start, line } = request.body;
  const scanner = new Scanner(content.subarray(start, request.end));
  const isSeries = takesLines(request);
  const chunks: Buffer[] = [];
  let parts: Buffer[] = [];

  const outline = await readBody(scanner, request, (value) => {
    const json = toJson(scanner.content, value);

    if (isSeries) parts.push(onOneLine(json), NEW_LINE);
    else chunks.push(json);

    if (parts.length < PARTS_PER_CHUNK) return;
    chunks.push(Buffer.concat(parts));
    parts = [];
  });

  return {
    chunks: parts.length > 0 ? [...chunks, Buffer.concat(parts)] : chunks,
    type: isSeries ? "application/x-ndjson" : "application/json",
    itemLines: outline?.itemLines.map((each) => each + line - 1) ?? [],
  };
}

function searches(lines: readonly number[]): number[] {
  if (lines.length % 2 === 0) return lines.filter((_, index) => index % 2 === 0);

  const reason = "each search of _msearch needs a header, which may be {}, and then a body";
  throw new ScriptError(reason, lines.at(-1) as number);
}

/** In JSON, a line break can only be a blank between tokens. */
function onOneLine(json: Buffer): Buffer {
  if (!json.includes("\n") && !json.includes("\r")) return json;

  return Buffer.from(json.map((byte) => (isLineBreak(byte) ? SPACE : byte)));
}

/** Follows the values of a bulk body: each action, then its document unless it is a `delete`. */
class BulkBody {
  /** The line of each action. */
  readonly itemLines: number[] = [];
  private awaited?: string;

  constructor(
    private readonly content: Buffer,
    private readonly hasDefaultIndex: boolean,
  ) {}

  take(value: Value): void {
    if (this.awaited === undefined) this.takeAction(value);
    else if (this.looksLikeAction(value)) this.finish();
    else this.awaited = undefined;
  }

  finish(): void {
    if (this.awaited === undefined) return;

    const reason = `this ${this.awaited} action has no document after it`;
    throw new ScriptError(reason, this.itemLines.at(-1) as number);
  }

  private takeAction(value: Value): void {
    const { line } = value;
    const action = toAction(decode(this.content, value));
    if (!action) {
      const reason = `expected a bulk action, such as {"index": {"_id": "1"}}: one of ${ACTIONS.join(", ")}`;
      throw new ScriptError(reason, line);
    }

    const { name, metadata } = action;
    if (!metadata._index && !this.hasDefaultIndex) {
      throw new ScriptError(`this ${name} action needs an _index, since the path has none`, line);
    }
    if ((name === "update" || name === "delete") && (metadata._id ?? "") === "") {
      throw new ScriptError(`this ${name} action needs an _id`, line);
    }
    refuseHistoryIn(field(metadata, "_index"), line);

    this.itemLines.push(line);
    if (name !== "delete") this.awaited = name;
  }

  /** The server would store it as the document, and report no error. */
  private looksLikeAction(value: Value): boolean {
    if (value.end - value.start > LONGEST_LOOKALIKE_BYTES) return false;

    const action = toAction(decode(this.content, value));
    if (!action) return false;

    const keys = Object.keys(action.metadata);
    return keys.length === 0 || keys.some((key) => LOCATING_KEYS.includes(key));
  }
}

function toAction(json: unknown): Action | undefined {
  const [first, second] = entriesAt(json);
  if (!first || second) return undefined;

  const [name, metadata] = first;
  return ACTIONS.includes(name) && isObject(metadata) ? { name, metadata } : undefined;
}

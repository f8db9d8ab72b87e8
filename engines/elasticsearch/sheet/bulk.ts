import { ScriptError } from "../../../runner/script.js";
import { entriesAt, field, isObject, type JsonObject } from "../json.js";
import { refuseHistoryIn } from "./guard-history.js";
import { decode, type Value } from "./read-value.js";

const ACTIONS = ["index", "create", "update", "delete"];
const LOCATING_KEYS = ["_index", "_id"];
const LONGEST_LOOKALIKE_BYTES = 1_024;

interface Action {
  readonly name: string;
  readonly metadata: JsonObject;
}

/** Follows the values of a bulk body: each action, then its document unless it is a `delete`. */
export class BulkBody {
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

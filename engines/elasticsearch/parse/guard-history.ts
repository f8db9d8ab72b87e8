import { ScriptError } from "../../../runner/script.js";
import { HISTORY_INDEX } from "../definition.js";
import { entriesAt, field, listAt } from "../json.js";
import { apiOf, indicesOf, onlyReads, type RequestLine } from "./request.js";

/** They change neither documents nor settings. */
const UPKEEP = ["_refresh", "_flush", "_forcemerge", "_cache"];
/** Without a list of indices, these are about all of them. */
const ABOUT_ALL = ["", "_settings", "_mapping", "_open", "_close"];
/** What follows these is a document's id. */
const BEFORE_ID = ["_doc", "_create", "_update"];

const NAMED = `${HISTORY_INDEX} holds Rollwright's history and lock, so a sheet may only read it`;
const SWEPT = `this would also reach ${HISTORY_INDEX}, which holds Rollwright's history and lock. Narrow the pattern, or add ,-${HISTORY_INDEX} to it`;

/** Refuses a request whose path would change the history. It stops mistakes, and is no boundary. */
export function guardPath(request: RequestLine, line: number): void {
  const api = apiOf(request);
  if (onlyReads(request) || UPKEEP.includes(api)) return;

  const { segments, parameters } = request;
  const names = BEFORE_ID.includes(api) ? segments.slice(0, 1) : segments;
  refuseHistoryIn([...names, parameters.get("index")], line);

  const indices = indicesOf(request) ?? (ABOUT_ALL.includes(api) ? "*" : "");
  const seesHidden = /all|hidden/i.test(parameters.get("expand_wildcards") ?? "");
  if (seesHidden && sweepsHistory(indices.split(","))) throw new ScriptError(SWEPT, line);
}

/** The same for the APIs whose body names what they change. `read` decodes it. */
export function guardBody(request: RequestLine, read: () => unknown, line: number): void {
  if (onlyReads(request)) return;

  const api = apiOf(request);
  if (api === "_reindex") refuseHistoryIn(field(read(), "dest", "index"), line);
  if (api !== "_aliases" && api !== "_alias") return;

  const body = read();
  const actions = listAt(body, "actions").flatMap((action) => entriesAt(action));

  for (const [name, action] of [...actions, ["add", body] as const]) {
    const indices = [field(action, "index"), field(action, "indices")].flat();
    refuseHistoryIn(indices, line);

    if (name === "remove_index" && sweepsHistory(indices.map(String))) {
      throw new ScriptError(SWEPT, line);
    }
  }
}

/** Takes a name, a comma-separated list of them, or an array of either. */
export function refuseHistoryIn(names: unknown, line: number): void {
  for (const list of [names].flat()) {
    if (typeof list === "string" && list.split(",").some(namesHistory)) {
      throw new ScriptError(NAMED, line);
    }
  }
}

/** Date math needs no date, as in `<name>`, and a selector may follow, as in `name::data`. */
function namesHistory(written: string): boolean {
  const [name = ""] = written.trim().split("::", 1);
  const isDateMath = name.startsWith("<") && name.endsWith(">");

  return (isDateMath ? name.slice(1, -1).replaceAll("\\", "") : name) === HISTORY_INDEX;
}

/** The last pattern that matches decides, since one with a dash takes indices out again. */
function sweepsHistory(patterns: readonly string[]): boolean {
  const last = patterns.findLast((pattern) => matchesHistory(pattern.replace(/^-/, "")));

  return last !== undefined && !last.startsWith("-");
}

function matchesHistory(written: string): boolean {
  const [pattern = ""] = written.replace(/^<|>$/g, "").split("::", 1);
  if (pattern === "_all" || pattern === HISTORY_INDEX) return true;

  const [prefix = "", ...parts] = pattern.split("*");
  const suffix = parts.pop();
  if (suffix === undefined || !HISTORY_INDEX.startsWith(prefix)) return false;

  let position = prefix.length;
  for (const part of parts) {
    const found = HISTORY_INDEX.indexOf(part, position);
    if (found === -1) return false;
    position = found + part.length;
  }

  return HISTORY_INDEX.slice(position).endsWith(suffix);
}

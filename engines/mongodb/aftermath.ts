// What a failed command has left. "Nothing" takes proof, from the reply or from asking the server
// again. In doubt the command may have changed something, and a person decides.

import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Document } from "mongodb";
import { deleteRow } from "./history.js";
import type { Command } from "./parse/command.js";
import { isNumber, listAt, type Value, valueAt } from "./parse/value.js";
import { listIndexes } from "./read-schema.js";
import { type CodeName, FAILOVER, hasCode, Refusal } from "./server-error.js";
import type { WatchedConnection } from "./watched-connection.js";

/** Raised while a command is read, before any of it runs. */
const NEVER_RAN: readonly CodeName[] = [
  "Unauthorized",
  "CommandNotFound",
  "SearchNotEnabled",
  "UnknownStage",
  "UnknownExpression",
  "InvalidPipelineOperator",
  "IDLFailedToParse",
  "IDLUnknownField",
];

/** The server's verdict on what was asked, as opposed to something that befell it meanwhile. */
const VERDICTS: readonly CodeName[] = [
  ...NEVER_RAN,
  "BadValue",
  "FailedToParse",
  "TypeMismatch",
  "ConversionFailure",
  "IllegalOperation",
  "InvalidOptions",
  "InvalidNamespace",
  "NamespaceExists",
  "NamespaceNotFound",
  "CommandNotSupportedOnView",
  "DuplicateKey",
  "DocumentValidationFailure",
  "InvalidIdField",
  "DollarPrefixedFieldName",
  "EmptyFieldName",
  "ImmutableField",
  "PathNotViable",
  "ConflictingUpdateOperators",
  "IndexNotFound",
  "IndexAlreadyExists",
  "IndexOptionsConflict",
  "IndexKeySpecsConflict",
  "InvalidIndexSpecificationOption",
  "CannotCreateIndex",
  "CannotIndexParallelArrays",
  "CannotExtractGeoKeys",
  "UserExists",
  "UserNotFound",
  "RoleExists",
  "RoleNotFound",
];

/** Through `mongos`, each shard carries these out by itself. */
const SHARD_BY_SHARD = ["createIndexes", "dropIndexes", "collMod"];

/** The server reports a failed index build a moment before it has removed the index. */
const CLEANUP = { looks: 20, pauseMs: 100 };

/** No row has this id. */
const NO_ROW = -1;

/** By name, each collection that a command names and that exists, as the catalog describes it. */
type Catalog = ReadonlyMap<string, string>;

export interface Aftermath {
  readonly leftNothing: boolean;
  /** A collection that the command made before it failed, if that is all it did. */
  readonly created?: string;
}

/**
 * Call it before a command is sent. It resolves to the function that judges a failure's reply.
 * `convert` makes a value of the command ready to send.
 */
export async function prepareJudgment(
  watched: WatchedConnection,
  command: Command,
  convert: (value: Value) => unknown,
): Promise<(reply: Document) => Promise<Aftermath>> {
  const isCompared = command.effect === "catalog" || upserts(command);
  const before = isCompared ? await readCatalog(watched, command) : undefined;

  return async (reply) => {
    const isHarmless = reply.ok
      ? await wroteNothing(watched, command, reply, convert)
      : isHarmlessRefusal(command, reply, watched.isSharded);
    if (!isHarmless || !isCompared) return { leftNothing: isHarmless };

    if (!before) return { leftNothing: false };

    for (let look = 0; command.name === "createIndexes" && look < CLEANUP.looks; look++) {
      if (isDeepStrictEqual(await readCatalog(watched, command), before)) break;
      await sleep(CLEANUP.pauseMs);
    }

    // A failover could undo the server's cleanup. A write that changes nothing waits for a majority.
    await deleteRow(watched, NO_ROW);

    const after = await readCatalog(watched, command);
    const created = command.named.find((name) => after?.has(name) && !before.has(name));
    return {
      leftNothing: isDeepStrictEqual(after, before),
      created: upserts(command) ? created : undefined,
    };
  };
}

/** For a `catalog` command, true only says that it has ended, so that the catalog can tell the rest. */
function isHarmlessRefusal(command: Command, reply: Document, isSharded: boolean): boolean {
  const { name, effect, fields } = command;
  if (effect === "read") return true;

  // Atlas may give up on a command that the server behind it goes on with.
  if (effect === "catalog" && !isSharded && !hasCode(reply, ["AtlasError"])) {
    return !hasCode(reply, FAILOVER);
  }
  if (reply.writeConcernError) return false;

  // A shard's error says nothing of the other shards. Only `createIndexes` gives the reply of each.
  if (reply.raw) {
    const replies: Document[] = Object.values(reply.raw);
    return name === "createIndexes" && replies.every((each) => !each.ok && isVerdict(each));
  }

  const mayBePartial =
    effect === "gradual" ||
    (isSharded && (effect === "batch" || SHARD_BY_SHARD.includes(name))) ||
    // The reply's `fields` are worked out from the document after its change has committed.
    (name === "findAndModify" && fields.has("fields"));

  // A batch reports what it meets while running as write errors, so this one was never begun.
  return mayBePartial ? hasCode(reply, NEVER_RAN) : isVerdict(reply);
}

function isVerdict(error: Document): boolean {
  return hasCode(error, VERDICTS) && !error.writeConcernError;
}

/** A write of many documents that fails midway counts none of those that it has changed. */
async function wroteNothing(
  watched: WatchedConnection,
  command: Command,
  { n: written, writeErrors, writeConcernError }: Document,
  convert: (value: Value) => unknown,
): Promise<boolean> {
  if (written !== 0 || writeConcernError) return false;

  const { name, fields, list = "" } = command;
  for (const error of writeErrors) {
    const write = listAt(fields, list)[error.index];
    if (write === undefined) return false;
    if (isOfOneDocument(name, write) && isVerdict(error)) continue;
    if (name === "insert") return false;

    const variables = fields.get("let");
    const alone = {
      [name]: fields.get(name),
      [list]: [convert(write)],
      ...(variables !== undefined && { let: convert(variables) }),
    };
    if (!(await failsWhenPlanned(watched, alone, error))) return false;
  }

  return true;
}

function isOfOneDocument(name: string, write: Value): boolean {
  if (name === "update") return (valueAt(write, "multi") ?? false) === false;

  return name === "insert" || isNumber(valueAt(write, "limit"), 1);
}

/** Planning reads no document. If it meets the same error, the write never got to one. */
async function failsWhenPlanned(
  watched: WatchedConnection,
  write: Document,
  error: Document,
): Promise<boolean> {
  if (hasCode(error, ["Interrupted", "MaxTimeMSExpired", ...FAILOVER])) return false;

  try {
    await watched.send(watched.database, { explain: write, verbosity: "queryPlanner" });
    return false;
  } catch (planned) {
    if (!(planned instanceof Refusal)) throw planned;

    return planned.reply.code === error.code && planned.message.includes(error.errmsg);
  }
}

/** An upsert makes its collection, if there is none, before it can fail. No reply tells of that. */
function upserts({ name, fields }: Command): boolean {
  const writes = name === "findAndModify" ? [fields] : listAt(fields, "updates");

  return writes.some((write) => valueAt(write, "upsert"));
}

/**
 * A collection that was replaced has another UUID, and an index is listed as soon as its build
 * begins. Undefined if the account may not look.
 */
async function readCatalog(
  watched: WatchedConnection,
  { named }: Command,
): Promise<Catalog | undefined> {
  // The UUID of a time series is that of its buckets.
  const filter = { name: { $in: named.flatMap((name) => [name, `system.buckets.${name}`]) } };
  const catalog = new Map<string, string>();

  try {
    for (const found of await watched.list(watched.database, { listCollections: 1, filter })) {
      const hasIndexes = found.type !== "view" && named.includes(found.name);
      const indexes = hasIndexes ? await listIndexes(watched, found.name) : [];
      catalog.set(found.name, JSON.stringify(found) + Buffer.concat(indexes).toString("hex"));
    }
    return catalog;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

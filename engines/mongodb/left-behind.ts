import type { Document } from "mongodb";
import { type CodeName, hasCode } from "./refusal.js";
import type { Command } from "./sheet/command.js";
import { isNumber, listAt, valueAt } from "./sheet/value.js";

/** Raised while a command is read, before any of it runs. */
const NEVER_RAN: readonly CodeName[] = [
  "CommandNotFound",
  "UnknownStage",
  "IDLFailedToParse",
  "IDLUnknownField",
];

/** The server's verdict on what was asked, as opposed to something that befell it meanwhile. */
const VERDICTS: readonly CodeName[] = [
  ...NEVER_RAN,
  "BadValue",
  "FailedToParse",
  "TypeMismatch",
  "Unauthorized",
  "IllegalOperation",
  "InvalidOptions",
  "InvalidNamespace",
  "NamespaceExists",
  "NamespaceNotFound",
  "CommandNotSupportedOnView",
  "DuplicateKey",
  "DocumentValidationFailure",
  "ImmutableField",
  "PathNotViable",
  "ConflictingUpdateOperators",
  "IndexNotFound",
  "IndexAlreadyExists",
  "IndexOptionsConflict",
  "IndexKeySpecsConflict",
  "InvalidIndexSpecificationOption",
  "CannotCreateIndex",
  "UserExists",
  "UserNotFound",
  "RoleExists",
  "RoleNotFound",
];

const UNKNOWN_OPERATOR = /^(?:Unknown modifier|unknown (?:top level )?operator): /;

/** Whether a failed command's reply proves that it changed nothing. In doubt, it does not. */
export function leftNothing(command: Command, reply: Document, isSharded: boolean): boolean {
  if (command.effect === "read") return true;
  if (reply.writeConcernError) return false;
  if (reply.ok) return wroteNothing(command, reply);

  // A shard's error says nothing of the other shards. `mongos` checks privileges itself, first.
  if (isSharded) return hasCode(reply, ["Unauthorized"]) && !reply.raw;

  // The reply's `fields` are worked out from the document after its change has committed.
  const isProjected = command.name === "findAndModify" && command.fields.has("fields");

  // A batch reports what it meets while running as write errors, so this one was never begun.
  return hasCode(reply, command.effect === "gradual" || isProjected ? NEVER_RAN : VERDICTS);
}

/** The collection that a command makes, if there is none, before it can fail. No reply tells of that. */
export function upsertedInto({ name, fields, named }: Command): string | undefined {
  const writes = name === "findAndModify" ? [fields] : listAt(fields, "updates");

  return writes.some((write) => valueAt(write, "upsert")) ? named[0] : undefined;
}

/** A write of many documents that fails midway counts none of those that it has changed. */
function wroteNothing(command: Command, { n: written, writeErrors }: Document): boolean {
  const isHarmless = (error: Document): boolean =>
    hasCode(error, VERDICTS) &&
    (isOfOneDocument(command, error.index) || UNKNOWN_OPERATOR.test(error.errmsg));

  return written === 0 && writeErrors.every(isHarmless);
}

function isOfOneDocument({ name, fields, list = "" }: Command, index: number): boolean {
  const write = listAt(fields, list)[index];
  if (write === undefined) return false;

  if (name === "update") return (valueAt(write, "multi") ?? false) === false;
  return name === "insert" || isNumber(valueAt(write, "limit"), 1);
}

// How a command runs exactly once on MongoDB. Each is a bare step: a majority has its mark before it
// is sent, and the driver's own retries are off. A failure counts as "nothing was applied" only where
// `leftNothing` can show that from the reply. Otherwise the mark stays and a person decides.

import type { Document } from "mongodb";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import type { CommandScript } from "../kits/command-session.js";
import type { Tag } from "./activity.js";
import type { Library } from "./connection.js";
import { hasCollection } from "./databases.js";
import type { Command } from "./parse/command.js";
import { readCommand } from "./parse/parse-script.js";
import { isNumber, listAt, type Value, valueAt } from "./parse/value.js";
import { type CodeName, hasCode, Refusal } from "./server-error.js";
import { DURABLE, type WatchedConnection } from "./watched-connection.js";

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

/** Sends a command once. It has succeeded only when a majority has it, so no row can outlive it. */
export async function runCommand(
  watched: WatchedConnection,
  script: CommandScript<Statement>,
  index: number,
): Promise<StepFailure | undefined> {
  const { context } = watched;
  const statement = script.at(index);
  const command = await readCommand(script.content, statement);
  const message = [command.name, ...command.named.slice(0, 1)].join(" ");

  const name = upsertedInto(command);
  const isThere = (): Promise<boolean> => hasCollection(watched, watched.database, { name });
  const wasMissing = name !== undefined && !(await isThere());

  if (context.signal.reason === "cancel") return { cause: "stopped", message, statement };

  try {
    const rows = await send(watched, command, message);
    context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows });

    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;

    const isHarmless = leftNothing(command, error.reply, watched.isSharded);
    const wasCreated = isHarmless && wasMissing && (await isThere());
    const left = wasCreated ? `. It wrote no document, but created the collection ${name}` : "";

    return {
      cause: context.signal.reason === "cancel" ? "stopped" : "error",
      message:
        withoutPassword(error.message, command) + describeWrites(command, error.reply) + left,
      statement,
      mayHaveCommitted: !isHarmless || wasCreated,
    };
  }
}

/** Resolves to the number of documents that it wrote or read, where it has one. */
function send(
  watched: WatchedConnection,
  command: Command,
  title: string,
): Promise<number | undefined> {
  const { connection, database } = watched;
  const recipient = command.onAdmin ? "admin" : database;

  return watched.run(title, async (tag, stop) => {
    const request = toRequest(connection.library, command, database, tag);

    if (!command.opensCursor) {
      const { n: count } = await connection.send(recipient, request, stop);
      return typeof count === "number" ? count : undefined;
    }

    let count = 0;
    await connection.drain(recipient, request, () => count++, stop);
    return command.effect === "read" ? count : undefined;
  });
}

/** Some errors quote the command. */
function withoutPassword(message: string, { fields }: Command): string {
  const password = fields.get("pwd");
  if (typeof password !== "string" || password === "") return message;

  return message.replaceAll(JSON.stringify(password).slice(1, -1), "…").replaceAll(password, "…");
}

function describeWrites({ list }: Command, { n: written, writeErrors }: Document): string {
  if (!writeErrors?.length) return "";

  const others = writeErrors.length > 1 ? `, and ${writeErrors.length - 1} more failed` : "";
  const count = written > 0 ? `. The server counts ${written} written` : "";
  return `, at ${list}[${writeErrors[0].index}]${others}${count}`;
}

/** A command as it is sent to one database: as written, but durable and tagged. */
function toRequest(library: Library, command: Command, database: string, tag: Tag): Document {
  const { name, fields, named, effect } = command;
  const convert = (value: Value): unknown => toBson(library, value);

  // The driver takes no `Map` here, which is why a command's own keys must be plain names.
  const request = Object.fromEntries([...fields].map(([key, value]) => [key, convert(value)]));

  if (command.onAdmin) {
    for (const [index, key] of [name, ...(command.collections ?? [])].entries()) {
      request[key] = `${database}.${named[index]}`;
    }
  }

  if (effect !== "read" && !command.takesNoWriteConcern) {
    const wtimeout = valueAt(fields, "writeConcern", "wtimeout");
    request.writeConcern = { ...DURABLE, ...(wtimeout && { wtimeout: convert(wtimeout) }) };
  } else {
    // The sheet may state one all the same, for which the server would refuse the command.
    delete request.writeConcern;
  }

  if (name === "aggregate") request.cursor ??= {};
  request.comment = { ...tag, ...(fields.has("comment") && { note: request.comment }) };

  return request;
}

/** The driver writes a `Map` in its order, a `number` that fits as int32, and a `bigint` as int64. */
export function toBson(library: Library, value: Value): unknown {
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  if (Array.isArray(value)) return value.map((item) => toBson(library, item));
  if (value instanceof Map) {
    return new Map(Array.from(value, ([key, field]) => [key, toBson(library, field)]));
  }

  switch (value.type) {
    case "double":
      return new library.Double(value.value);
    case "objectId":
      return new library.ObjectId(value.text);
    case "decimal":
      return library.Decimal128.fromString(value.text);
    case "code":
      return new library.Code(value.text);
    case "binary":
      return new library.Binary(value.bytes, value.subtype);
    case "timestamp":
      return new library.Timestamp({ t: value.t, i: value.i });
    case "regex":
      return new library.BSONRegExp(value.pattern, value.options);
    case "minKey":
      return new library.MinKey();
    case "maxKey":
      return new library.MaxKey();
  }
}

/** Whether a failed command's reply proves that it changed nothing. In doubt, it does not. */
function leftNothing(command: Command, reply: Document, isSharded: boolean): boolean {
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
function upsertedInto({ name, fields, named }: Command): string | undefined {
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

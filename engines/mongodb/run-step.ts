// How a command runs exactly once on MongoDB. Each is a bare step: a majority has its mark before it
// is sent, and the driver's own retries are off. A failure counts as "nothing was applied" only where
// `aftermath.ts` can prove that. Otherwise the mark stays and a person decides.

import type { Document } from "mongodb";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { placeOf, type Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import type { CommandScript } from "../kits/command-session.js";
import type { Tag } from "./activity.js";
import { prepareJudgment } from "./aftermath.js";
import type { Library } from "./connection.js";
import type { Command } from "./parse/command.js";
import { readCommand } from "./parse/parse-script.js";
import { type Value, valueAt } from "./parse/value.js";
import { Refusal } from "./server-error.js";
import { DURABLE, type WatchedConnection } from "./watched-connection.js";

/** Sends a command once. It has succeeded only when a majority has it, so no row can outlive it. */
export async function runCommand(
  watched: WatchedConnection,
  script: CommandScript<Statement>,
  index: number,
): Promise<StepFailure | undefined> {
  const { context } = watched;
  const statement = placeOf(script.at(index));
  const command = await readCommand(script.content, statement);
  const message = [command.name, ...command.named.slice(0, 1)].join(" ");

  const convert = (value: Value): unknown => toBson(watched.connection.library, value);
  const judge = await prepareJudgment(watched, command, convert);

  if (context.signal.reason === "cancel") return { cause: "stopped", message, statement };

  try {
    const rows = await send(watched, command, message);
    context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows });

    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;

    const { leftNothing, created } = await judge(error.reply);
    const left = created ? `. It wrote no document, but created the collection ${created}` : "";

    return {
      cause: context.signal.reason === "cancel" ? "stopped" : "error",
      message:
        withoutPassword(error.message, command) + describeWrites(command, error.reply) + left,
      statement,
      mayHaveCommitted: !leftNothing,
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

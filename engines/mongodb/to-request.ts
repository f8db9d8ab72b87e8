import type { Document } from "mongodb";
import { DURABLE } from "./channel.js";
import type { Library } from "./library.js";
import type { Tag } from "./operations.js";
import type { Command } from "./sheet/command.js";
import { type Value, valueAt } from "./sheet/value.js";

/** A command as it is sent to one database: as written, but durable and tagged. */
export function toRequest(
  library: Library,
  command: Command,
  database: string,
  tag: Tag,
): Document {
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

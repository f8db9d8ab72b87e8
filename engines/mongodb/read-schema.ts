import type { Document } from "mongodb";
import type { SchemaObject, SnapshotFormat } from "../../runner/schema/snapshot.js";
import type { Library } from "./connection.js";
import { printFields, printOrdered, readOrdered } from "./ordered-bson.js";
import { OWN_PREFIX } from "./parse/command.js";
import { isRefusal } from "./server-error.js";
import type { WatchedConnection } from "./watched-connection.js";

/** What differs between two indexes that behave alike, or is said elsewhere. */
const INCIDENTAL = ["v", "ns", "name", "background"];

/** The server lists these only once somebody has stated them. They are as `printOrdered` has them. */
const DEFAULTS: ReadonlyMap<string, string> = new Map([
  ["validationLevel", '"strict"'],
  ["validationAction", '"error"'],
  ["validator", "{}"],
  ["capped", "false"],
  ["unique", "false"],
  ["sparse", "false"],
  ["hidden", "false"],
  ["prepareUnique", "false"],
]);

/** In these a number's type can matter. Elsewhere it only tells which client wrote the number. */
const EXPRESSIONS = ["validator", "pipeline", "partialFilterExpression"];

/** Where `$out` gathers its result. For a time series it has no `temp` option. */
const OUT_IN_PROGRESS = /^tmp\.agg_out\.[\da-f-]{36}$/;

/** Collections with their options, validators among them; views; and indexes. */
export async function readSchema(
  watched: WatchedConnection,
  format: SnapshotFormat,
): Promise<SchemaObject[]> {
  const { library } = watched.connection;
  const decode = (bytes: Uint8Array): Document =>
    library.BSON.deserialize(bytes, { bsonRegExp: true });
  const unlessHidden = (error: unknown): undefined => {
    if (format === 1 || !isRefusal(error, "Unauthorized")) throw error;
  };
  const objects: SchemaObject[] = [];

  for (const bytes of await watched.listRaw(watched.database, { listCollections: 1 })) {
    const { name, type, options = {} } = decode(bytes);
    if (name.startsWith(OWN_PREFIX) || name.startsWith("system.")) continue;
    if (format > 1 && (options.temp || OUT_IN_PROGRESS.test(name))) continue;

    const kind = type === "view" ? "view" : "collection";
    const definition =
      format === 1
        ? defineInFormat1(library, options, [])
        : define(library, readOrdered(library, bytes).get("options") ?? [], []);
    const indexes = kind === "view" ? [] : await listIndexes(watched, name).catch(unlessHidden);
    objects.push({ kind, name, definition, isIncomplete: !indexes });

    for (const indexBytes of indexes ?? []) {
      const index = decode(indexBytes);
      if (index.name === "_id_") continue;

      const definition =
        format === 1
          ? defineInFormat1(library, index, INCIDENTAL)
          : define(library, readOrdered(library, indexBytes), INCIDENTAL);
      objects.push({ kind: "index", name: `${name}.${index.name}`, definition });
    }
  }

  return objects;
}

/** Each as BSON. */
export async function listIndexes(
  watched: WatchedConnection,
  collection: string,
): Promise<Uint8Array[]> {
  try {
    return await watched.listRaw(watched.database, { listIndexes: collection });
  } catch (error) {
    // It was dropped after it was listed.
    if (isRefusal(error, "NamespaceNotFound")) return [];
    throw error;
  }
}

/** Only the outer keys are sorted: further in, as in an index's key, order has a meaning. */
function define(library: Library, options: unknown, omitted: readonly string[]): string {
  const fields = Array.from(
    options as Map<string, unknown>,
    ([key, value]) => [key, printOrdered(library, value, EXPRESSIONS.includes(key))] as const,
  );

  return printFields(
    fields
      .filter(([key, text]) => !omitted.includes(key) && DEFAULTS.get(key) !== text)
      .sort(([a], [b]) => (a < b ? -1 : 1)),
  );
}

function defineInFormat1({ BSON }: Library, options: Document, omitted: readonly string[]): string {
  const keys = Object.keys(options).filter((key) => !omitted.includes(key));
  const sorted = Object.fromEntries(keys.sort().map((key) => [key, options[key]]));

  return BSON.EJSON.stringify(sorted, undefined, 2, { relaxed: true });
}

import type { Document } from "mongodb";
import type { SchemaObject } from "../../runner/schema/snapshot.js";
import { OWN_PREFIX } from "./parse/command.js";
import { isRefusal } from "./server-error.js";
import type { WatchedConnection } from "./watched-connection.js";

/** What differs between two indexes that behave alike, or is said elsewhere. */
const INCIDENTAL = ["v", "ns", "name", "background"];

/** Collections with their options, validators among them; views; and indexes. */
export async function readSchema(watched: WatchedConnection): Promise<SchemaObject[]> {
  const objects: SchemaObject[] = [];

  for (const found of await watched.list(watched.database, { listCollections: 1 })) {
    const { name, type, options = {} } = found;
    if (name.startsWith(OWN_PREFIX) || name.startsWith("system.")) continue;

    const kind = type === "view" ? "view" : "collection";
    objects.push({ kind, name, definition: define(watched, options, []) });

    for (const index of kind === "view" ? [] : await listIndexes(watched, name)) {
      const definition = define(watched, index, INCIDENTAL);
      objects.push({ kind: "index", name: `${name}.${index.name}`, definition });
    }
  }

  return objects;
}

async function listIndexes(watched: WatchedConnection, collection: string): Promise<Document[]> {
  try {
    const indexes = await watched.list(watched.database, { listIndexes: collection });
    return indexes.filter(({ name }) => name !== "_id_");
  } catch (error) {
    // It was dropped after it was listed.
    if (isRefusal(error, "NamespaceNotFound")) return [];
    throw error;
  }
}

/** Only the outer keys are sorted: further in, as in an index's key, order has a meaning. */
function define(
  { connection }: WatchedConnection,
  options: Document,
  omitted: readonly string[],
): string {
  const keys = Object.keys(options).filter((key) => !omitted.includes(key));
  const sorted = Object.fromEntries(keys.sort().map((key) => [key, options[key]]));

  return connection.library.BSON.EJSON.stringify(sorted, undefined, 2, { relaxed: true });
}

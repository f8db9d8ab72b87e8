import { compareObjects, type SchemaObject } from "./snapshot.js";

export interface Difference {
  readonly kind: string;
  readonly name: string;
  /** Missing for an object that was added. */
  readonly before?: string;
  /** Missing for one that was removed. */
  readonly after?: string;
}

/** The objects that differ, by name. */
export function compareSchemas(
  recorded: readonly SchemaObject[],
  present: readonly SchemaObject[],
): Difference[] {
  const before = definitionsOf(recorded);
  const after = definitionsOf(present);
  const all = [...recorded, ...present].sort(compareObjects);

  return [...new Map(all.map((object) => [keyOf(object), object]))]
    .filter(([key]) => before.get(key) !== after.get(key))
    .map(([key, { kind, name }]) => ({
      kind,
      name,
      before: before.get(key),
      after: after.get(key),
    }));
}

/** Namesakes count as one object: MySQL lets a check and a foreign key share a name. */
function definitionsOf(objects: readonly SchemaObject[]): Map<string, string> {
  const definitions = new Map<string, string>();

  for (const object of objects) {
    const earlier = definitions.get(keyOf(object));
    const opening = earlier === undefined ? "" : `${earlier}\n`;
    definitions.set(keyOf(object), opening + object.definition);
  }

  return definitions;
}

function keyOf({ kind, name }: SchemaObject): string {
  return `${kind} ${name}`;
}

// A data stream, or a series such as `logs-000001`, gets a new index at each rollover and loses its
// oldest ones to retention. Neither is drift, so each series is described as one index.

import { entriesAt, field, isObject, type JsonObject, textAt } from "./json.js";

/** A rollover pads the number. Only the first index, which a person names, may lack the zeros. */
const PADDED = /-0\d{5}(?=>?$)/;
const FIRST = /-1(?=>?$)/;

/** The name of the series that an index is in, if it is in one. */
export function seriesOf(name: string, index: unknown): string | undefined {
  // With date math, the name as it was written is the one that stays the same.
  const written = textAt(index, "settings", "index.provided_name") || name;
  const isWrittenTo = entriesAt(index, "aliases").some(
    ([, rules]) => field(rules, "is_write_index") !== undefined,
  );
  const generation = isWrittenTo && FIRST.test(written) ? FIRST : PADDED;
  if (!generation.test(written)) return undefined;

  return (written.startsWith("<") ? written : name).replace(generation, "-*");
}

export function byGeneration(a: string, b: string): number {
  return Number(/\d+$/.exec(a)) - Number(/\d+$/.exec(b));
}

/**
 * One index that stands for all of `generations`, oldest first. `next` is what the templates would
 * give a new one, so that what a migration adds to a template is no drift once it takes effect.
 */
export function mergeGenerations(generations: readonly unknown[], next: unknown): JsonObject {
  const all = [next, ...generations];
  const aliases = all
    .flatMap((index) => entriesAt(index, "aliases"))
    .map(([name, rules]) => [name, { ...(rules as object), is_write_index: undefined }]);

  return {
    // Lifecycles change the settings of older indices.
    settings: {
      ...Object.fromEntries(flatten(field(next, "settings"))),
      ...Object.fromEntries(entriesAt(generations.at(-1), "settings")),
    },
    mappings: all.map((index) => field(index, "mappings")).reduce(mergeMappings, {}),
    aliases: Object.fromEntries(aliases),
  };
}

/** Has the fields of both. All else is the newer one's. */
function mergeMappings(older: unknown, newer: unknown): unknown {
  if (entriesAt(newer).length === 0) return older;

  const fields = new Map(entriesAt(older, "properties"));
  for (const [name, inner] of entriesAt(newer, "properties")) {
    fields.set(name, mergeMappings(fields.get(name), inner));
  }

  return { ...(newer as object), properties: Object.fromEntries(fields) };
}

function flatten(settings: unknown, prefix = ""): [string, unknown][] {
  return entriesAt(settings).flatMap(([key, value]): [string, unknown][] =>
    isObject(value) ? flatten(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

import type { Column } from "../../runner/export/job.js";

const DATABASE_COLUMN = "database";

export interface PlacedColumn extends Column {
  /** Its place in the header. */
  readonly place: number;
}

interface Layout {
  /** Distinct names, the database's column first. */
  readonly header: string[];
  /** Each result's columns, under their names in the header. */
  readonly placed: PlacedColumn[][];
}

/** Matches columns across results by name, and the second of a name with the second of that name. */
export function mergeColumns(results: readonly (readonly Column[])[]): Layout {
  const ownNames = new Set(results.flatMap((columns) => columns.map(({ name }) => name)));
  const header = new Set([DATABASE_COLUMN]);
  const known = new Map<string, { name: string; place: number }>();

  function add(wanted: string): { name: string; place: number } {
    let name = wanted;
    for (let suffix = 2; header.has(name) || (name !== wanted && ownNames.has(name)); suffix++) {
      name = `${wanted}_${suffix}`;
    }

    header.add(name);
    return { name, place: header.size - 1 };
  }

  const placed = results.map((columns) => {
    const occurrences = new Map<string, number>();

    return columns.map(({ name, kind }) => {
      const occurrence = (occurrences.get(name) ?? 0) + 1;
      occurrences.set(name, occurrence);

      const key = `${occurrence}/${name}`;
      const column = known.get(key) ?? add(name);
      known.set(key, column);

      return { ...column, kind };
    });
  });

  return { header: [...header], placed };
}

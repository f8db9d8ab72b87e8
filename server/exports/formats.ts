import type { Column, ExportRow } from "../../runner/export/job.js";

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

/** Matches columns across results by name. Columns that share a name are matched in order. */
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

/** As JSON has it, which leaves out NaN, Infinity and leading zeros. */
const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const NEGATIVE_NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/**
 * What a spreadsheet would run as a formula. Some ignore leading blanks, and some also accept the
 * full-width signs.
 */
const FORMULA = /^(?:[\t\r\n]|[\s\0]*[=+\-@＝＋－＠])/;

/** Semicolons and tabs too, at which spreadsheets in some regions split a line. */
const NEEDS_QUOTES = /^$|[",;\t\r\n]/;

export interface FileFormat {
  readonly opening: string;
  /** Gives the function that writes one database's rows as lines. */
  linesOf(database: string, columns: readonly PlacedColumn[]): (row: ExportRow) => string;
}

export function createCsv(header: readonly string[]): FileFormat {
  return {
    opening: `${header.map(toCell).join(",")}\n`,

    linesOf(database, columns) {
      const cells = header.map((_, place) => (place === 0 ? toCell(database) : ""));

      return (row) => {
        columns.forEach(({ place, kind }, index) => {
          const value = row[index] ?? null;
          cells[place] = value === null ? "" : toCell(toText(value, kind));
        });
        return `${cells.join(",")}\n`;
      };
    },
  };
}

export function createJsonLines(header: readonly string[]): FileFormat {
  const keys = header.map((name) => `${JSON.stringify(name)}:`);

  return {
    opening: "",

    linesOf(database, columns) {
      const start = `{${keys[0]}${JSON.stringify(database)}`;

      return (row) => {
        const members = columns.map(
          ({ place, kind }, index) => `,${keys[place]}${toJson(row[index] ?? null, kind)}`,
        );
        return `${start}${members.join("")}}\n`;
      };
    },
  };
}

function toText(value: string, kind: Column["kind"]): string {
  return kind === "boolean" ? String(value === "t") : value;
}

function toCell(value: string): string {
  const text = FORMULA.test(value) && !NEGATIVE_NUMBER.test(value) ? `'${value}` : value;
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function toJson(value: string | null, kind: Column["kind"]): string {
  if (value === null) return "null";

  const isBare = kind === "boolean" || (kind === "number" && JSON_NUMBER.test(value));
  return isBare ? toText(value, kind) : JSON.stringify(value);
}

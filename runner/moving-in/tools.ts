import { basename } from "node:path/posix";
import { crc32 } from "node:zlib";
import { versionKey } from "../../formats/version.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { FoundTable } from "../session.js";

export type ToolRow = FoundTable["rows"][number];

/** What another tool's table says of its database. */
export interface ToolHistory {
  readonly applied: readonly string[];
  /** Every version up to this one counts as applied too. */
  readonly upTo?: string;
  /** The checksum that each repeatable file last ran with, by the file's name. */
  readonly repeatables?: ReadonlyMap<string, string>;
  /** The entries that are neither applied nor absent, each by name. */
  readonly failed?: readonly string[];
}

/** Another migration tool, as far as its table goes. */
export interface Tool {
  /** Stored in the history, so it never changes. */
  readonly name: string;
  /** The names that it gives its table unless told otherwise. */
  readonly tables: readonly string[];
  /** Whether its versions are folders' names, in text order. */
  readonly namesFolders?: boolean;
  /** How its users settle a failed entry. */
  readonly repair?: string;
  /** Tells its table from others by the columns, since tools share names. */
  wrote(row: ToolRow): boolean;
  read(rows: readonly ToolRow[]): ToolHistory;
  /** Its own checksum of a repeatable file. */
  checksumOf?(content: Buffer): string;
}

function hasColumns(row: ToolRow, ...columns: string[]): boolean {
  return columns.every((column) => column in row);
}

/** PostgreSQL prints a boolean as a letter, and MySQL as a number. */
function isTrue(value: string | null | undefined): boolean {
  return value === "t" || value === "1";
}

function inOrderOf(column: string, rows: readonly ToolRow[]): ToolRow[] {
  return rows.toSorted((a, b) => Number(a[column]) - Number(b[column]));
}

function valuesOf(column: string, rows: readonly ToolRow[]): string[] {
  return rows.flatMap((row) => row[column] || []);
}

/** The row of the `baseline` command, or that of a `B…` file. */
const BASELINE_TYPE = /BASELINE$/;
/** `repair` writes DELETE for a file that is gone, and `undo` a type such as UNDO_SQL. */
const REVOKING_TYPE = /^(DELETE$|UNDO_)/;

/** A log, in which the newest row of a version, or of a repeatable file's description, decides. */
export const FLYWAY: Tool = {
  name: "Flyway",
  tables: ["flyway_schema_history", "schema_version"],
  repair: "Undo what it left by hand, and run `flyway repair`",
  wrote: (row) => hasColumns(row, "installed_rank", "version", "type", "script", "success"),

  read(rows) {
    const log = inOrderOf("installed_rank", rows).filter((row) => row.type !== "SCHEMA");
    const newest = [...new Map(log.map((row) => [subjectOf(row), row])).values()];

    const failed = newest.filter((row) => !isTrue(row.success) && row.type !== "DELETE");
    const standing = newest.filter(
      (row) => isTrue(row.success) && !REVOKING_TYPE.test(row.type ?? ""),
    );
    const baselines = standing.filter((row) => BASELINE_TYPE.test(row.type ?? ""));
    const migrations = standing.filter((row) => !baselines.includes(row));
    const repeatables = migrations.filter((row) => !row.version);

    return {
      applied: valuesOf("version", migrations),
      upTo: valuesOf("version", baselines).at(-1),
      repeatables: new Map(
        repeatables.map((row) => [basename(row.script ?? ""), row.checksum ?? ""]),
      ),
      failed: failed.map((row) => `${row.script} failed`),
    };
  },

  /** The CRC-32 of the lines without their endings, as a signed number. */
  checksumOf: (content) => String(crc32(content.toString().replace(/^\uFEFF|[\r\n]/g, "")) | 0),
};

function subjectOf({ version, description }: ToolRow): string {
  return version ? `V${versionKey(version, Plan_VersionOrder.NUMERIC)}` : `R${description}`;
}

/** Only the current version is kept. It is -1, and dirty, after a failed "down" of the first file. */
export const GOLANG_MIGRATE: Tool = {
  name: "golang-migrate",
  tables: ["schema_migrations"],
  repair: "Finish or undo it by hand, and run `migrate force` with the version that is complete",
  wrote: (row) => hasColumns(row, "version", "dirty"),

  read(rows) {
    const versions = valuesOf("version", inOrderOf("version", rows));
    const dirty = rows.filter((row) => isTrue(row.dirty));

    return {
      applied: [],
      upTo: versions.findLast((version) => !version.startsWith("-")),
      failed: dirty.map((row) => `version ${row.version} is dirty`),
    };
  },
};

/** Written with the table, and no migration's. */
const INITIAL_VERSION = "0";

/** The newest row of a version decides: older releases record a rollback as a row of its own. */
export const GOOSE: Tool = {
  name: "goose",
  tables: ["goose_db_version"],
  wrote: (row) => hasColumns(row, "id", "version_id", "is_applied"),

  read(rows) {
    const newest = new Map(inOrderOf("id", rows).map((row) => [row.version_id, row]));
    newest.delete(INITIAL_VERSION);

    const applied = [...newest.values()].filter((row) => isTrue(row.is_applied));
    return { applied: valuesOf("version_id", applied) };
  },
};

/** One column, and a row for each applied version. A rollback deletes the row. */
export const DBMATE: Tool = {
  name: "dbmate",
  tables: ["schema_migrations"],
  wrote: (row) => Object.keys(row).length === 1 && /^\d+$/.test(row.version ?? ""),
  read: (rows) => ({ applied: valuesOf("version", rows) }),
};

/** A row for each try at a folder. One that is neither finished nor rolled back has failed. */
export const PRISMA: Tool = {
  name: "Prisma",
  tables: ["_prisma_migrations"],
  namesFolders: true,
  repair: "Finish or undo it by hand, and say which with `prisma migrate resolve`",
  wrote: (row) => hasColumns(row, "migration_name", "finished_at", "rolled_back_at"),

  read(rows) {
    const standing = rows.filter((row) => row.rolled_back_at === null);
    const finished = standing.filter((row) => row.finished_at !== null);
    const unfinished = standing.filter((row) => row.finished_at === null);

    return {
      applied: [...new Set(valuesOf("migration_name", finished))],
      failed: unfinished.map((row) => `${row.migration_name} failed, or is still running`),
    };
  },
};

/** A row for each applied folder, which holds only the stem of its name. */
export const DIESEL: Tool = {
  name: "Diesel",
  tables: ["__diesel_schema_migrations"],
  namesFolders: true,
  wrote: (row) => hasColumns(row, "version", "run_on"),
  read: (rows) => ({ applied: valuesOf("version", rows) }),
};

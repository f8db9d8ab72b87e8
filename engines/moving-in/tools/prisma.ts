import { hasColumns, type Tool, valuesOf } from "../tool.js";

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

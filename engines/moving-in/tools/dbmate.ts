import { type Tool, valuesOf } from "../tool.js";

/** One column, and a row for each applied version. A rollback deletes the row. */
export const DBMATE: Tool = {
  name: "dbmate",
  tables: ["schema_migrations"],
  wrote: (row) => Object.keys(row).length === 1 && /^\d+$/.test(row.version ?? ""),
  read: (rows) => ({ applied: valuesOf("version", rows) }),
};

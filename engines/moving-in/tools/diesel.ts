import { hasColumns, type Tool, valuesOf } from "../tool.js";

/** A row for each applied folder, which holds only the stem of its name. */
export const DIESEL: Tool = {
  name: "Diesel",
  tables: ["__diesel_schema_migrations"],
  namesFolders: true,
  wrote: (row) => hasColumns(row, "version", "run_on"),
  read: (rows) => ({ applied: valuesOf("version", rows) }),
};

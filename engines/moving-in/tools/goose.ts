import { hasColumns, inOrderOf, isTrue, type Tool, valuesOf } from "../tool.js";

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

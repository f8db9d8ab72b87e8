import { hasColumns, inOrderOf, isTrue, type Tool, valuesOf } from "../tool.js";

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

import { basename } from "node:path/posix";
import { crc32 } from "node:zlib";
import { Plan_VersionOrder } from "../../../gen/rollwright/v1/plan_pb.js";
import { versionKey } from "../../migration/version.js";
import { hasColumns, inOrderOf, isTrue, type Tool, type ToolRow, valuesOf } from "../tool.js";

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

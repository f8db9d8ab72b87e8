import { type Command, Option } from "commander";
import { collect, resourceName } from "../arguments/values.js";
import type { Context } from "../context.js";

export function declareExportCommand(program: Command, context: Context): void {
  program
    .command("export")
    .description("run one query on many SQL databases, and write all their rows")
    .argument("[file]", "a file with one SELECT")
    .option("--target <instance/pattern>", "such as 'pg1/tenant_*'; repeatable", collect)
    .addOption(
      new Option("--rollout <rollout>", "fetch an earlier export again").conflicts("target"),
    )
    .addOption(
      new Option("--format <format>", "default: by --output's extension, or csv").choices([
        "csv",
        "jsonl",
      ]),
    )
    .option("--output <file>", "write to this file, not to standard output")
    .option("--project <id>", "the project (default: default)", resourceName("projects"))
    .action(async (file, options) =>
      (await import("../commands/export.js")).exportRows(context, file, options),
    );
}

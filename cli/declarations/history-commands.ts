import type { Command } from "commander";
import { collect, nonEmpty, resourceName } from "../arguments/values.js";
import type { Context } from "../context.js";

/** A command that acts on the databases that its targets match. */
export function declareFleetCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .requiredOption("--target <instance/pattern>", "such as 'pg1/tenant_*'; repeatable", collect)
    .option("--project <id>", "the project (default: default)", resourceName("projects"));
}

export function declareHistoryCommands(program: Command, context: Context): void {
  function moveCommand(name: string, description: string): Command {
    return declareFleetCommand(program, name, description)
      .argument("[path]", "the folder of migrations, so that their checksums are recorded too")
      .option("--dry-run", "say what would be recorded, and record nothing")
      .option("--encoding <name>", "as for apply")
      .option("--ignore <glob>", "as for apply", collect)
      .option("--placeholder <name=value>", "as for apply", collect);
  }

  declareFleetCommand(
    program,
    "history",
    "show which version each database is at, and which ones lag",
  )
    .option("--entries", "list each database's entries, as is done for a single one")
    .action(async (options) => (await import("../commands/history.js")).history(context, options));

  moveCommand("adopt", "carry on from Flyway, golang-migrate, goose, dbmate, Prisma or Diesel")
    .option("--table <name>", "the other tool's table, if renamed or one of several", nonEmpty)
    .action(async (path, options) =>
      (await import("../commands/adopt.js")).adopt(context, path, options),
    );

  moveCommand("baseline", "record migrations as applied, without running them")
    .requiredOption("--version <version>", "the last version that the databases have", nonEmpty)
    .action(async (path, options) =>
      (await import("../commands/baseline.js")).baseline(context, path, options),
    );
}

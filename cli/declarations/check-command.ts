import { type Command, Option } from "commander";
import { collect } from "../arguments/values.js";
import type { Context } from "../context.js";

export function declareCheckCommand(program: Command, context: Context): void {
  program
    .command("check")
    .description("look for errors and dangers in migrations; needs no server")
    .argument("<path>", "a folder of migrations, or one file")
    .addOption(
      new Option("--engine <engine>", "whose SQL it is")
        .choices(["postgres", "mysql"])
        .default("postgres"),
    )
    .option("--strict", "fail on warnings too")
    .option("--ignore <glob>", "as for apply", collect)
    .option("--encoding <name>", "as for apply")
    .option("--placeholder <name=value>", "as for apply", collect)
    .action(async (path, options) =>
      (await import("../commands/check.js")).check(context, path, options),
    );
}

import { type Command, Option } from "commander";
import { collect } from "../arguments/values.js";
import type { Context } from "../context.js";

/** Written out, since loading the contract would slow `--help`. A test holds the two together. */
const ENGINE_NAMES = [
  "postgres",
  "mysql",
  "mariadb",
  "cockroachdb",
  "mongodb",
  "elasticsearch",
  "opensearch",
];

export function declareCheckCommand(program: Command, context: Context): void {
  program
    .command("check")
    .description("look for errors and dangers in migrations; needs no server")
    .argument("<path>", "a folder of migrations, or one file")
    .addOption(
      new Option(
        "--engine <engine>",
        "default: by the files' extension, and postgres for .sql",
      ).choices(ENGINE_NAMES),
    )
    .option("--strict", "fail on warnings too")
    .option("--ignore <glob>", "as for apply", collect)
    .option("--encoding <name>", "as for apply")
    .option("--placeholder <name=value>", "as for apply", collect)
    .action(async (path, options) =>
      (await import("../commands/check.js")).check(context, path, options),
    );
}

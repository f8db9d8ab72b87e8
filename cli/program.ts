import { Command } from "commander";
import type { Context } from "./context.js";
import { declareAccessCommands } from "./declarations/access-commands.js";
import { declareCheckCommand } from "./declarations/check-command.js";
import { declareDriftCommand } from "./declarations/drift-command.js";
import { declareExportCommand } from "./declarations/export-command.js";
import { declareHistoryCommands } from "./declarations/history-commands.js";
import { declareInstanceCommands } from "./declarations/instance-commands.js";
import { declareRolloutCommands } from "./declarations/rollout-commands.js";
import { declareServerCommands } from "./declarations/server-commands.js";
import { declareSettingsCommands } from "./declarations/settings-commands.js";
import { packageVersion } from "./package.js";

const FOOTER = `
Commands find the server through ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN. Beside a
local server they need neither. For https with a private CA, set
ROLLWRIGHT_CA_FILE. New here? Try: rollwright demo`;

/** Declares every command. A command's own code is loaded only when it runs. */
export function createProgram(context: Context): Command {
  const program = new Command("rollwright")
    .description("Rolls changes out to fleets of databases, exactly once.")
    .version(packageVersion())
    // Otherwise `skip --version 3` would print the program's version.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: () => undefined })
    .addHelpText("after", FOOTER);

  declareServerCommands(program, context);
  declareInstanceCommands(program, context);
  declareCheckCommand(program, context);
  declareRolloutCommands(program, context);
  declareHistoryCommands(program, context);
  declareExportCommand(program, context);
  declareDriftCommand(program, context);
  declareSettingsCommands(program, context);
  declareAccessCommands(program, context);
  addJsonOption(program);

  return program;
}

function addJsonOption(command: Command): void {
  if (command.commands.length === 0) command.option("--json", "print the result as JSON");
  command.commands.forEach(addJsonOption);
}

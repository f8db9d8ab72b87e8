import { createRequire } from "node:module";
import { Command } from "commander";
import type { Context } from "./command.js";

/**
 * Every command, under its heading in `--help`. The summaries are here so that listing the commands
 * loads none of their files: with the contract, those take longer to load than Node takes to start.
 */
const COMMANDS: Record<string, Entry[]> = {
  "Change databases:": [
    ["apply", "roll migrations out to databases", () => import("./commands/apply.js")],
    ["check", "find errors and risky statements, offline", () => import("./commands/check.js")],
  ],
  "Follow or control a rollout:": [
    ["status", "show a rollout, or list recent rollouts", () => import("./commands/status.js")],
    ["logs", "show the logs of a rollout's runs", () => import("./commands/logs.js")],
    ["retry", "run failed, canceled and unstarted tasks", () => import("./commands/retry.js")],
    ["skip", "skip failed tasks, so that later ones can run", () => import("./commands/skip.js")],
    ["approve", "approve a stage that requires approval", () => import("./commands/approve.js")],
    ["cancel", "stop waiting and running tasks", () => import("./commands/cancel.js")],
  ],
  "Inspect databases:": [
    ["history", "show which version each database has", () => import("./commands/history.js")],
    ["drift", "show schema changes since the last rollout", () => import("./commands/drift.js")],
    ["export", "export a query's rows from many databases", () => import("./commands/export.js")],
  ],
  "Switch from another tool:": [
    ["adopt", "import another migration tool's history", () => import("./commands/adopt.js")],
    ["baseline", "record migrations as already applied", () => import("./commands/baseline.js")],
  ],
  "Set up:": [
    ["serve", "run the server", () => import("./commands/serve.js")],
    ["demo", "try Rollwright on 12 sample databases", () => import("./commands/demo.js")],
    [
      "instance",
      "manage database servers",
      [
        ["add", "test and register a database server", () => import("./commands/instance-add.js")],
        ["list", "list the registered servers", () => import("./commands/instance-list.js")],
        ["test", "test the connection to a server", () => import("./commands/instance-test.js")],
        ["sync", "find a server's databases again", () => import("./commands/instance-sync.js")],
      ],
    ],
    ["environment", "manage environments", () => import("./commands/environment.js")],
    ["project", "manage projects and their limits", () => import("./commands/project.js")],
    ["token", "manage API tokens", () => import("./commands/token.js")],
    ["audit", "list write requests, newest first", () => import("./commands/audit.js")],
  ],
};

/** A command's file adds the command's arguments, flags and action in its `declare`. */
type Load = () => Promise<{ declare(command: Command, context: Context): void }>;

/** A command's name, its line in `--help`, and its file or its subcommands. */
type Entry = [name: string, summary: string, source: Load | Entry[]];

const FOOTER = `
To use a remote server, set ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN. A local server
needs neither. If the server has a private CA, also set ROLLWRIGHT_CA_FILE.

New to Rollwright? Try: rollwright demo`;

/** Lists every command, and loads the file of the one that `args` name. */
export async function createProgram(args: string[], context: Context): Promise<Command> {
  const program = new Command("rollwright")
    .description("Rolls changes out to fleets of databases, exactly once.")
    .version(createRequire(import.meta.url)("rollwright/package.json").version)
    // Otherwise `skip --version 3` would print the program's version.
    .enablePositionalOptions()
    .exitOverride()
    // main.ts prints errors, after it has removed passwords from them.
    .configureOutput({ outputError: () => undefined })
    .addHelpText("after", FOOTER);

  // No flag before a command's name takes a value, so the first words are always its name.
  const words = args.filter((arg) => !arg.startsWith("-") && arg !== "help");

  for (const [heading, entries] of Object.entries(COMMANDS)) {
    await addCommands(program.commandsGroup(heading), entries, words, context);
  }

  return program.commandsGroup("Help:").helpCommand("help [command]", "show a command's flags");
}

async function addCommands(
  parent: Command,
  entries: Entry[],
  [wanted, ...rest]: string[],
  context: Context,
): Promise<void> {
  for (const [name, summary, source] of entries) {
    const command = parent.command(name).description(summary);
    if (name !== wanted) continue;

    if (Array.isArray(source)) {
      await addCommands(command, source, rest, context);
    } else {
      (await source()).declare(command, context);
      addJsonOption(command);
    }
  }
}

function addJsonOption(command: Command): void {
  if (command.commands.length === 0) command.option("--json", "print the result as JSON");
  command.commands.forEach(addJsonOption);
}

import { type Command, Option } from "commander";
import { nonEmpty, wholeNumber } from "../arguments/values.js";
import type { Context } from "../context.js";
import { DEFAULT_HOST, DEFAULT_PORT } from "../local-server.js";

const parsePort = wholeNumber(0, 65_535);

const SERVE_FOOTER = `
Secrets are read from the environment only:
  ROLLWRIGHT_ADMIN_TOKEN  the admin's bearer token
  ROLLWRIGHT_SECRET_KEY   seals stored passwords; 32 characters or more`;

export function declareServerCommands(program: Command, context: Context): void {
  /** A flag that can also be given as ROLLWRIGHT_<FLAG>. An empty variable counts as unset. */
  function setting(flags: string, description: string): Option {
    const option = new Option(flags, description);
    const variable = `ROLLWRIGHT_${option.name().toUpperCase().replaceAll("-", "_")}`;
    return context.env[variable] === "" ? option : option.env(variable);
  }

  program
    .command("serve")
    .description("run the server")
    .addOption(
      setting("--host <address>", "address to listen on").argParser(nonEmpty).default(DEFAULT_HOST),
    )
    .addOption(
      setting("--port <number>", "0 picks a free one").argParser(parsePort).default(DEFAULT_PORT),
    )
    .addOption(
      setting("--data-dir <dir>", "where state is kept; ~/.rollwright if unset").argParser(
        nonEmpty,
      ),
    )
    .addOption(setting("--database-url <url>", "keep state in this PostgreSQL database instead"))
    .addOption(
      setting("--concurrency <runs>", "most runs at once on this replica").argParser(
        wholeNumber(1, 1_000),
      ),
    )
    .addOption(
      setting("--lease <seconds>", "silence after which a replica's runs are taken over").argParser(
        wholeNumber(1, 3_600),
      ),
    )
    .addOption(
      setting("--shutdown-grace <seconds>", "time for runs to finish at shutdown").argParser(
        wholeNumber(0, 86_400),
      ),
    )
    .addOption(setting("--log-level <level>", "debug, info, warn, error or silent"))
    .addHelpText("after", SERVE_FOOTER)
    .action(async (options) => (await import("../commands/serve.js")).serve(context, options));

  program
    .command("demo")
    .description("roll an example schema out to a dozen sample databases")
    .option("--port <number>", `port to serve on (default: ${DEFAULT_PORT} if free)`, parsePort)
    .option("--data-dir <dir>", "keep the demo here (default: a temporary folder)", nonEmpty)
    .option("--keep-serving", "keep serving afterwards, as on a terminal")
    .action(async (options) => (await import("../commands/demo.js")).demo(context, options));
}

import { delimiter } from "node:path";
import { type Command, Option } from "commander";
import { collect, nonEmpty, wholeNumber } from "../arguments/values.js";
import type { Context } from "../context.js";
import { UsageError } from "../errors.js";
import { DEFAULT_HOST, DEFAULT_PORT } from "../local-server.js";

const parsePort = wholeNumber(0, 65_535);
const parseDays = wholeNumber(0, 36_500);

const SERVE_FOOTER = `
Secrets are read from the environment only:
  ROLLWRIGHT_ADMIN_TOKEN          the admin's bearer token
  ROLLWRIGHT_SECRET_KEY           seals stored secrets; 32 characters or more
  ROLLWRIGHT_PREVIOUS_SECRET_KEY  the key before it, while you change keys`;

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
    .addOption(
      setting("--run-log-retention <days>", "90 if unset; 0 keeps for ever").argParser(parseDays),
    )
    .addOption(setting("--audit-retention <days>", "for ever if unset or 0").argParser(parseDays))
    .addOption(setting("--tls-cert <file>", "serve TLS with this certificate").argParser(nonEmpty))
    .addOption(setting("--tls-key <file>", "that certificate's key").argParser(nonEmpty))
    .addOption(setting("--hosted", "take no file paths from data sources"))
    .addOption(
      setting("--tls-dir <dir>", "confine their paths to this; repeatable").argParser(collect),
    )
    .addOption(
      setting("--cors-origin <origin>", "let its pages call the API; repeatable").argParser(
        collect,
      ),
    )
    .addOption(
      setting("--log-level <level>", "trace, debug, info (default), warn, error, fatal or silent"),
    )
    .addHelpText("after", SERVE_FOOTER)
    .hook("preAction", (command) => interpretVariables(command, context.env))
    .action(async (options) => (await import("../commands/serve.js")).serve(context, options));

  program
    .command("demo")
    .description("roll an example schema out to a dozen sample databases")
    .option("--port <number>", `port to serve on (default: ${DEFAULT_PORT} if free)`, parsePort)
    .option("--data-dir <dir>", "keep the demo here (default: a temporary folder)", nonEmpty)
    .option("--keep-serving", "keep serving afterwards, as on a terminal")
    .action(async (options) => (await import("../commands/demo.js")).demo(context, options));
}

/** To Commander a switch is on whatever its variable says, and a variable holds a single value. */
function interpretVariables(command: Command, env: NodeJS.ProcessEnv): void {
  const readers = {
    hosted: () => parseHosted(env.ROLLWRIGHT_HOSTED),
    tlsDir: () => splitList(env.ROLLWRIGHT_TLS_DIR, delimiter),
    corsOrigin: () => splitList(env.ROLLWRIGHT_CORS_ORIGIN, ","),
  };

  for (const [key, read] of Object.entries(readers)) {
    if (command.getOptionValueSource(key) === "env") command.setOptionValue(key, read());
  }
}

function parseHosted(text = ""): boolean {
  if (/^(true|1|yes|on)$/i.test(text.trim())) return true;
  if (/^(false|0|no|off)$/i.test(text.trim())) return false;

  throw new UsageError("ROLLWRIGHT_HOSTED must be true or false.");
}

function splitList(text: string | undefined, separator: string): string[] {
  const items = (text ?? "").split(separator).map((item) => item.trim());
  if (items.some(Boolean)) return items.filter(Boolean);

  throw new UsageError(`A variable lists nothing but "${separator}". Fill it in, or unset it.`);
}

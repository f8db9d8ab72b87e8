import { delimiter } from "node:path";
import { type Command, Option } from "commander";
import type { Context } from "../command.js";
import { UsageError } from "../errors.js";
import { DEFAULT_HOST, DEFAULT_PORT, resolveDataDir } from "../find-server.js";
import { absolutePath } from "../paths.js";
import { completeSettings, listenForStop } from "../server-process.js";
import { collect, nonEmpty, wholeNumber } from "../values.js";

interface ServeOptions {
  host: string;
  port: number;
  dataDir?: string;
  databaseUrl?: string;
  concurrency?: number;
  lease?: number;
  shutdownGrace?: number;
  runLogRetention?: number;
  auditRetention?: number;
  logLevel?: string;
  hosted?: boolean;
  tlsDir?: string[];
  corsOrigin?: string[];
  tlsCert?: string;
  tlsKey?: string;
}

const FOOTER = `
Secrets can be set only through environment variables:
  ROLLWRIGHT_ADMIN_TOKEN          the admin's bearer token
  ROLLWRIGHT_SECRET_KEY           encrypts stored passwords; 32 characters or more
  ROLLWRIGHT_PREVIOUS_SECRET_KEY  the old key, while you change keys`;

export function declare(command: Command, context: Context): void {
  /** A flag that can also be given as ROLLWRIGHT_<FLAG>. An empty variable counts as unset. */
  function setting(flags: string, description: string): Option {
    const option = new Option(flags, description);
    const variable = `ROLLWRIGHT_${option.name().toUpperCase().replaceAll("-", "_")}`;
    return context.env[variable] === "" ? option : option.env(variable);
  }

  const days = wholeNumber(0, 36_500);
  const settings = [
    setting("--host <address>", "address to listen on").argParser(nonEmpty).default(DEFAULT_HOST),
    setting("--port <number>", "port to listen on; 0 picks a free one")
      .argParser(wholeNumber(0, 65_535))
      .default(DEFAULT_PORT),
    setting("--data-dir <dir>", "folder for the server's data; ~/.rollwright if unset").argParser(
      nonEmpty,
    ),
    setting("--database-url <url>", "use this metadata database instead of the embedded one"),
    setting("--concurrency <runs>", "maximum parallel runs on this replica").argParser(
      wholeNumber(1, 1_000),
    ),
    setting(
      "--lease <seconds>",
      "how long a replica can be silent before others take over its runs",
    ).argParser(wholeNumber(1, 3_600)),
    setting("--shutdown-grace <seconds>", "how long runs get to finish at shutdown").argParser(
      wholeNumber(0, 86_400),
    ),
    setting(
      "--run-log-retention <days>",
      "how long run logs are kept; 90 if unset, and 0 means forever",
    ).argParser(days),
    setting(
      "--audit-retention <days>",
      "how long audit entries are kept; forever if unset or 0",
    ).argParser(days),
    setting("--tls-cert <file>", "serve HTTPS with this certificate").argParser(nonEmpty),
    setting("--tls-key <file>", "private key for --tls-cert").argParser(nonEmpty),
    setting("--hosted", "forbid data sources to name files on the server"),
    setting(
      "--tls-dir <dir>",
      "let data sources name files only in this folder; repeatable",
    ).argParser(collect),
    setting(
      "--cors-origin <origin>",
      "let pages from this origin call the API; repeatable",
    ).argParser(collect),
    setting("--log-level <level>", "trace, debug, info (default), warn, error, fatal or silent"),
  ];
  for (const option of settings) command.addOption(option);

  command
    .addHelpText("after", FOOTER)
    .hook("preAction", () => interpretVariables(command, context.env))
    .action((options) => serve(context, options));
}

async function serve({ output, env }: Context, options: ServeOptions): Promise<void> {
  const { host, port, databaseUrl, concurrency, logLevel, hosted, tlsCert, tlsKey } = options;

  const settings = {
    host,
    port,
    dataDir: resolveDataDir(options.dataDir),
    databaseUrl,
    concurrency,
    leaseSeconds: options.lease,
    shutdownGraceSeconds: options.shutdownGrace,
    runLogRetentionDays: options.runLogRetention,
    auditRetentionDays: options.auditRetention,
    logLevel,
    hosted,
    tlsDirs: options.tlsDir?.map(absolutePath),
    corsOrigins: options.corsOrigin,
    tlsCert: tlsCert && absolutePath(tlsCert),
    tlsKey: tlsKey && absolutePath(tlsKey),
  };

  const stopRequest = listenForStop(output);

  // Imported here, so that `serve --help` does not wait for the server's code.
  const { startServer } = await import("../../server/start-server.js");
  const server = await startServer(await completeSettings(settings, env));
  output.result({ url: server.url }, [`Rollwright is listening on ${server.url}`]);

  await stopRequest.received;
  await stopRequest.stop(server);
}

/** Commander turns a switch on if its variable is set at all, and never reads a list from one. */
function interpretVariables(command: Command, env: NodeJS.ProcessEnv): void {
  const readers = {
    hosted: () => parseHosted(env.ROLLWRIGHT_HOSTED),
    tlsDir: () => splitList(env, "ROLLWRIGHT_TLS_DIR", delimiter),
    corsOrigin: () => splitList(env, "ROLLWRIGHT_CORS_ORIGIN", ","),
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

function splitList(env: NodeJS.ProcessEnv, variable: string, separator: string): string[] {
  const items = (env[variable] ?? "").split(separator).map((item) => item.trim());
  if (items.some(Boolean)) return items.filter(Boolean);

  throw new UsageError(`${variable} is an empty list. Give it a value, or unset it.`);
}

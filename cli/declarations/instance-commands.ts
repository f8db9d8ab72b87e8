import { type Command, Option } from "commander";
import { nonEmpty, resourceName } from "../arguments/values.js";
import type { Context } from "../context.js";

const ADD_FOOTER = `
A URL starts with postgres://, mysql://, mariadb://, cockroachdb://, mongodb://,
mongodb+srv://, elasticsearch:// or opensearch://. The last two may also be
written https:// or http://, and https://:KEY@HOST signs in with an API key.

Every URL takes sslmode, sslrootcert, sslcert and sslkey as psql does. Their
files are kept as paths if only the server has them, or if it runs on this
machine and can use them. Otherwise they are uploaded. --tls-files overrides it.

Other users of this machine can see a command line. To keep a password off it,
use --url - with the URL on standard input, or set ROLLWRIGHT_INSTANCE_PASSWORD.`;

export function declareInstanceCommands(program: Command, context: Context): void {
  const instance = program.command("instance").description("manage database servers");

  instance
    .command("add")
    .description("check a database server, register it and find its databases")
    .argument("<id>", "a short name for it, such as pg1")
    .addOption(
      new Option("--url <url>", "such as postgres://USER:PASSWORD@HOST:PORT; - for standard input")
        .env("ROLLWRIGHT_INSTANCE_URL")
        .makeOptionMandatory(),
    )
    .option("--environment <id>", "its environment (default: prod)", resourceName("environments"))
    .option("--project <id>", "its databases' project (default: default)", resourceName("projects"))
    .addOption(
      new Option("--read-only-url <url>", "a second account, which only reads").env(
        "ROLLWRIGHT_INSTANCE_READ_ONLY_URL",
      ),
    )
    .option("--tls-server-name <name>", "verify this name in place of the URL's host", nonEmpty)
    .addOption(
      new Option("--tls-files <how>", "upload the URL's files, or keep their paths")
        .choices(["auto", "upload", "path"])
        .default("auto"),
    )
    .addHelpText("after", ADD_FOOTER)
    .action(async (id, options) =>
      (await import("../commands/instance-add.js")).addInstance(context, id, options),
    );

  instance
    .command("list")
    .description("list the registered database servers")
    .action(async () => (await import("../commands/instance-list.js")).listInstances(context));

  instance
    .command("test")
    .description("connect to a database server as it is registered, and say what fails")
    .argument("<id>", "the instance", resourceName("instances"))
    .action(async (name) =>
      (await import("../commands/instance-test.js")).testInstance(context, name),
    );

  instance
    .command("sync")
    .description("find a server's databases again, and list them")
    .argument("<id>", "the instance", resourceName("instances"))
    .action(async (name) =>
      (await import("../commands/instance-sync.js")).syncInstance(context, name),
    );
}

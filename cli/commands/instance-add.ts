import { type Command, Option } from "commander";
import {
  DatabaseSchema,
  DataSource_Type,
  engineTraits,
  InstanceSchema,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { portOn, urlSchemeNames } from "../../engines/registry.js";
import type { Context } from "../command.js";
import { projectOption } from "../command.js";
import { connectTo } from "../connect.js";
import { CommandError, describeError } from "../errors.js";
import { findServer } from "../find-server.js";
import { type DataSourceFields, negotiateDataSource } from "../instances/negotiate-tls.js";
import { readUrls, type UrlOptions } from "../instances/read-urls.js";
import { type FileChoice, placeFiles } from "../instances/tls-files.js";
import { isPreview, warningLines } from "../instances/wording.js";
import { count, jsonOf } from "../terminal/format.js";
import { nonEmpty, resourceName } from "../values.js";

interface AddOptions extends UrlOptions {
  environment?: string;
  project?: string;
  tlsFiles: FileChoice;
}

export function declare(command: Command, context: Context): void {
  command
    .argument("<id>", "a short name for the instance, such as pg1")
    .addOption(
      new Option("--url <url>", "its connection string, or - to read that from standard input")
        .env("ROLLWRIGHT_INSTANCE_URL")
        .makeOptionMandatory(),
    )
    .option(
      "--environment <id>",
      'environment of its databases (default: "prod")',
      resourceName("environments"),
    )
    .addOption(projectOption('project of its databases (default: "default")'))
    .addOption(
      new Option(
        "--read-only-url <url>",
        "connection string of a read-only account for exports",
      ).env("ROLLWRIGHT_INSTANCE_READ_ONLY_URL"),
    )
    .option("--tls-server-name <name>", "verify this name instead of the URL's host", nonEmpty)
    .addOption(
      new Option("--tls-files <how>", "upload the URL's TLS files, or store their paths")
        .choices(["auto", "upload", "path"])
        .default("auto"),
    )
    .addHelpText("after", footer)
    .action((id, options) => addInstance(context, id, options));
}

async function addInstance(
  context: Context,
  instanceId: string,
  options: AddOptions,
): Promise<void> {
  const { output, env } = context;
  const urls = await readUrls(context, options);
  const server = await findServer(env);
  const client = connectTo(server);
  const { hosted } = await client.workspace.getServerInfo({});

  const instance = {
    engine: urls[0].engine,
    environment: options.environment,
    defaultProject: options.project,
    dataSources: [] as DataSourceFields[],
  };
  const notes: string[] = [];
  let warnings: string[] = [];

  for (const [index, url] of urls.entries()) {
    const type = index === 0 ? DataSource_Type.ADMIN : DataSource_Type.READ_ONLY;
    const placements = placeFiles(url.tls.files, options.tlsFiles, { ...server, hosted });

    async function validate(fields: DataSourceFields): Promise<string> {
      const dataSources = [...instance.dataSources, sourceOf(fields)];
      const request = { instanceId, instance: { ...instance, dataSources }, validateOnly: true };
      const checked = await client.instances.createInstance(request);

      warnings = checked.warnings;
      return checked.engineVersion;
    }

    function sourceOf(fields: DataSourceFields): DataSourceFields {
      return { ...fields, type, port: portOn(instance.engine, url) };
    }

    const settled = await negotiateDataSource(url, placements, async (fields) => {
      const version = await validate(fields);
      const found = url.engineOf?.(version) ?? instance.engine;
      if (found === instance.engine) return;

      // The engine that was found has a driver, and so warnings, of its own.
      instance.engine = found;
      await validate(fields);
    });

    instance.dataSources.push(sourceOf(settled.fields));
    notes.push(...settled.notes.map((note) => (index === 0 ? note : `Read-only: ${note}`)));
  }

  if (isPreview(instance.engine)) {
    const { title } = engineTraits(instance.engine);
    notes.push(
      `${title} support is a preview: it has not been run against a real ${title} server.`,
    );
  }
  output.note(...notes, ...warningLines(warnings));

  const { name } = await client.instances.createInstance({ instanceId, instance });

  const { databases } = await client.instances.syncInstance({ name }).catch((error: unknown) => {
    const { code, message } = describeError(error);
    throw new CommandError(
      `Added ${instanceId}, but could not list its databases: ${message}\n` +
        `Try again with: rollwright instance sync ${instanceId}`,
      { code, cause: error },
    );
  });
  const added = await client.instances.getInstance({ name });

  output.result(
    {
      instance: jsonOf(InstanceSchema, added),
      databases: databases.map((database) => jsonOf(DatabaseSchema, database)),
      notes,
      warnings,
    },
    [
      `Added ${instanceId} to ${idOf(added.environment)}, with ${count(databases.length, "database")}.`,
    ],
  );

  const project = options.project ? ` --project ${idOf(options.project)}` : "";
  output.note(`Next: rollwright apply FOLDER --target '${instanceId}/*'${project}`);
}

function footer(): string {
  const schemes = urlSchemeNames()
    .join(", ")
    .replace(/(.{1,76})(?: |$)/g, "  $1\n");

  return `
A connection string looks like SCHEME://USER:PASSWORD@HOST:PORT. The schemes are:
${schemes}With http or https, write https://:KEY@HOST to sign in with an API key.

Every URL takes sslmode, sslrootcert, sslcert and sslkey, as psql does. The files
that they name are uploaded, unless they are only on the server or a local server
can read them itself. Use --tls-files to choose.

Other users of this machine can see a command line. To keep a password off it,
pass --url - and send the URL on standard input, or set
ROLLWRIGHT_INSTANCE_PASSWORD.`;
}

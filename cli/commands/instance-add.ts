import { createInterface } from "node:readline";
import { DatabaseSchema, DataSource_Type, InstanceSchema } from "../../client/index.js";
import { parseDatabaseUrl } from "../arguments/database-url.js";
import { idOf } from "../arguments/values.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { CommandError, describeError, UsageError } from "../errors.js";
import { count, jsonOf } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { linesOf } from "../terminal/text.js";

interface AddOptions {
  url: string;
  environment?: string;
  project?: string;
}

export async function addInstance(
  { output, env }: Context,
  instanceId: string,
  options: AddOptions,
): Promise<void> {
  const url = options.url === "-" ? await readUrl(output) : options.url;
  const { engine, dataSource, ignored } = parseDatabaseUrl(url);
  const password = dataSource.password || env.ROLLWRIGHT_INSTANCE_PASSWORD;
  const client = await connect(env);

  if (ignored.length > 0) output.note(`Warning: the URL's ${ignored.join(", ")} will not be used.`);

  const instance = {
    engine,
    environment: options.environment,
    defaultProject: options.project,
    dataSources: [{ ...dataSource, password, type: DataSource_Type.ADMIN }],
  };

  const { warnings } = await client.instances.createInstance({
    instanceId,
    instance,
    validateOnly: true,
  });
  output.note(...warnings.flatMap((warning) => linesOf(`Warning: ${warning}`)));

  const { name } = await client.instances.createInstance({ instanceId, instance });

  const { databases } = await client.instances.syncInstance({ name }).catch((error: unknown) => {
    const { code, message } = describeError(error);
    throw new CommandError(
      `Added ${instanceId}, but could not list its databases: ${message}\n` +
        `Try again with: rollwright instance sync ${instanceId}`,
      code,
    );
  });
  const added = await client.instances.getInstance({ name });

  output.result(
    {
      instance: jsonOf(InstanceSchema, added),
      databases: databases.map((database) => jsonOf(DatabaseSchema, database)),
      warnings,
    },
    [
      `Added ${instanceId} to ${idOf(added.environment)}, with ${count(databases.length, "database")}.`,
    ],
  );
  output.note(`Next: rollwright apply FOLDER --target '${instanceId}/*'`);
}

async function readUrl(output: Output): Promise<string> {
  // In terminal mode and with nowhere to echo, readline hides what is typed.
  const terminal = process.stdin.isTTY;
  const lines = createInterface({ input: process.stdin, terminal });
  if (terminal) output.note("Paste the URL, which stays hidden, and press Enter:");

  try {
    for await (const line of lines) {
      if (line.trim() !== "") return line;
    }
  } finally {
    lines.close();
  }

  throw new UsageError("--url - reads the URL from standard input, but there was none.");
}

import type { Command } from "commander";
import { DatabaseSchema } from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { count, jsonOf, table } from "../terminal/format.js";
import { resourceName } from "../values.js";

export function declare(command: Command, context: Context): void {
  command
    .argument("<id>", "the instance, such as pg1", resourceName("instances"))
    .action((name) => syncInstance(context, name));
}

async function syncInstance({ output, env }: Context, name: string): Promise<void> {
  const client = await connect(env);
  const { databases } = await client.instances.syncInstance({ name });

  const rows = databases.map((database) => [
    targetLabel(database.name),
    idOf(database.environment),
    idOf(database.project),
  ]);

  output.note(`Found ${count(databases.length, "database")} on ${idOf(name)}.`);
  output.result(
    { databases: databases.map((database) => jsonOf(DatabaseSchema, database)) },
    rows.length > 0 ? table(rows, ["DATABASE", "ENVIRONMENT", "PROJECT"]) : [],
  );
}

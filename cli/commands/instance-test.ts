import type { Command } from "commander";
import { InstanceSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { addressOf, postureOf, warningLines } from "../instances/wording.js";
import { jsonOf, table } from "../terminal/format.js";
import { resourceName } from "../values.js";

export function declare(command: Command, context: Context): void {
  command
    .argument("<id>", "the instance, such as pg1", resourceName("instances"))
    .action((name) => testInstance(context, name));
}

async function testInstance({ output, env }: Context, name: string): Promise<void> {
  const client = await connect(env);
  const instance = await client.instances.testInstance({ name });

  const rows = instance.dataSources.map((source) => [
    source.id,
    addressOf(source),
    postureOf(source),
  ]);

  output.note(...warningLines(instance.warnings));
  output.result({ instance: jsonOf(InstanceSchema, instance) }, [
    `Connected to ${idOf(name)}, version ${instance.engineVersion}.`,
    ...table(rows, ["DATA SOURCE", "ADDRESS", "SECURITY"]),
  ]);
}

import { InstanceSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { addressOf, postureOf, warningLines } from "../instances/wording.js";
import { jsonOf } from "../terminal/format.js";
import { table } from "../terminal/table.js";

export async function testInstance({ output, env }: Context, name: string): Promise<void> {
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

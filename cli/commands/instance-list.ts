import type { Command } from "commander";
import { DataSource_Type, Engine, type Instance, InstanceSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import { versionWithoutProduct } from "../../client/versions.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { addressOf, isPreview, postureOf } from "../instances/wording.js";
import { formatTime, jsonOf, table } from "../terminal/format.js";

export function declare(command: Command, context: Context): void {
  command.action(() => listInstances(context));
}

async function listInstances({ output, env }: Context): Promise<void> {
  const client = await connect(env);
  const instances = await listAll(client.instances.listInstances, (page) => page.instances);

  const rows = instances.map((instance) => [
    idOf(instance.name),
    engineCell(instance),
    idOf(instance.environment),
    ...connectionCells(instance),
    formatTime(instance.syncTime) || "never",
  ]);

  output.result(
    { instances: instances.map((instance) => jsonOf(InstanceSchema, instance)) },
    rows.length > 0
      ? table(rows, ["INSTANCE", "ENGINE", "ENVIRONMENT", "ADDRESS", "SECURITY", "SYNCED"])
      : ["No instances yet. Register one with `rollwright instance add`."],
  );
}

function engineCell(instance: Instance): string {
  const name = Engine[instance.engine]?.toLowerCase() ?? "unknown";
  const mark = isPreview(instance.engine) && "(preview)";

  return [name, versionWithoutProduct(instance), mark].filter(Boolean).join(" ");
}

/** Another data source's posture is shown where it differs, so that a weak one cannot hide. */
function connectionCells({ dataSources }: Instance): string[] {
  const admin = dataSources.find(({ type }) => type === DataSource_Type.ADMIN);
  if (!admin) return ["", ""];

  const others = dataSources
    .filter((dataSource) => postureOf(dataSource) !== postureOf(admin))
    .map((dataSource) => `${dataSource.id}: ${postureOf(dataSource)}`);

  return [addressOf(admin), [postureOf(admin), ...others].join("; ")];
}

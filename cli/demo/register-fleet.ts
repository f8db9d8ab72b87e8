import {
  Code,
  ConnectError,
  DataSource_Type,
  databaseName,
  Engine,
  type RollwrightClient,
} from "../../client/index.js";
import type { SampleFleet, SampleInstance } from "../../server/sample-fleet.js";
import { CommandError } from "../errors.js";
import { count } from "../terminal/format.js";

const TITLE = "Sample databases";

/** Registers the sample instances through the API, and gives the targets that reach them. */
export async function registerFleet(
  client: RollwrightClient,
  { instances }: SampleFleet,
): Promise<{ targets: string[]; summary: string }> {
  let total = 0;
  let inTest = 0;

  for (const instance of instances) {
    const name = await register(client, instance);
    const { databases } = await client.instances.syncInstance({ name });

    for (const database of instance.testDatabases) {
      await client.databases.updateDatabase({
        database: { name: databaseName(instance.id, database), environment: "environments/test" },
        updateMask: { paths: ["environment"] },
      });
    }

    total += databases.length;
    inTest += instance.testDatabases.length;
  }

  return {
    targets: instances.map(({ id }) => databaseName(id, "*")),
    summary: `Registered ${count(total, "database")}: ${inTest} in test, ${total - inTest} in prod`,
  };
}

async function register(client: RollwrightClient, sample: SampleInstance): Promise<string> {
  const { id, host, port, username, password } = sample;
  const instance = {
    name: `instances/${id}`,
    title: TITLE,
    engine: Engine.POSTGRES,
    environment: `environments/${sample.environment}`,
    dataSources: [{ type: DataSource_Type.ADMIN, host, port, username, password }],
  };

  try {
    return (await client.instances.createInstance({ instanceId: id, instance })).name;
  } catch (error) {
    if (ConnectError.from(error).code !== Code.AlreadyExists) throw error;
  }

  const existing = await client.instances.getInstance({ name: instance.name });
  if (existing.title !== TITLE) {
    throw new CommandError(
      `This data directory has an instance "${id}" of its own. Give the demo another --data-dir.`,
    );
  }

  // An earlier run registered it, with that run's port and password.
  await client.instances.updateInstance({ instance, updateMask: { paths: ["data_sources"] } });
  return instance.name;
}

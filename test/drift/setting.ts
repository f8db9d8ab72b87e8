import {
  DatabaseDrift_State,
  DataSource_Type,
  databaseName,
  type Engine,
  SchemaChange_Type,
} from "../../client/index.js";
import { runCli } from "../support/cli.js";
import { observe, planRollout } from "../support/fleet.js";
import { startTestServer } from "../support/server.js";
import type { Cluster } from "../support/throwaway-cluster.js";

/** A server whose instance `db` has the databases that begin with `prefix`. */
export async function watchDrift(engine: Engine, cluster: Cluster, prefix: string) {
  const server = await startTestServer();
  const { client } = server;
  const { host, port, username, password } = cluster;
  const dataSources = [{ host, port, username, password, type: DataSource_Type.ADMIN }];
  await client.instances.createInstance({ instanceId: "db", instance: { engine, dataSources } });
  await client.instances.syncInstance({ name: "instances/db" });

  const targets = [databaseName("db", `${prefix}_*`)];
  const env = { ROLLWRIGHT_URL: server.url, ROLLWRIGHT_TOKEN: server.token };
  const drifts = async () => (await client.drift.listDatabaseDrifts({ targets })).databaseDrifts;

  async function apply(files: Record<string, string>, end: "DONE" | "FAILED" = "DONE") {
    const parent = await planRollout(client, files, { targets, allowOutOfOrder: true });
    await client.rollouts.batchRunTasks({ parent });
    await observe(client, parent).reaches(end);
    return parent;
  }

  return {
    server,
    client,
    apply,
    drifts,
    run: (...args: string[]) => runCli(["drift", `--target=db/${prefix}_*`, ...args], { env }),
    states: async () => (await drifts()).map(({ state }) => DatabaseDrift_State[state]),
    changes: async () =>
      (await drifts())
        .flatMap(({ changes }) => changes)
        .map(({ type, kind, object }) => `${SchemaChange_Type[type]} ${kind} ${object}`),
  };
}

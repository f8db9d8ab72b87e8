import { onTestFinished } from "vitest";
import {
  createRollwrightClient,
  DataSource_Type,
  databaseName,
  Engine,
  type RollwrightClient,
  TaskRun_Outcome,
  TaskRun_Status,
} from "../../client/index.js";
import { folderWith, runCli, startServe } from "../support/cli.js";
import { createWitnessedDatabase, observe, planRollout } from "../support/fleet.js";
import { cluster, createDatabase, databaseUrl, query, uniqueName } from "../support/postgres.js";
import { TEST_SECRET_KEY } from "../support/store.js";
import { startTcpProxy } from "../support/tcp-proxy.js";

const TOKEN = "an-admin-token-for-every-replica";

export const SHORT_LEASE = 2;

interface ReplicaOptions {
  lease?: number;
  grace?: number;
  /** A proxy's port, through which the replica reaches the metadata database. */
  metadataPort?: number;
}

export type Replica = Awaited<ReturnType<typeof startReplica>>;

/** A `rollwright serve` process, killed when the test ends. */
async function startReplica(metadata: string, options: ReplicaOptions) {
  const { lease = 60, grace = 0, metadataPort: port = cluster().port } = options;
  const serve = await startServe(folderWith(), [`--lease=${lease}`, `--shutdown-grace=${grace}`], {
    ROLLWRIGHT_DATABASE_URL: databaseUrl(metadata, { ...cluster(), port }),
    ROLLWRIGHT_SECRET_KEY: TEST_SECRET_KEY,
    ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
  });
  const client = createRollwrightClient({ url: serve.url, token: TOKEN });

  function stop(signal: NodeJS.Signals) {
    serve.child.kill(signal);
    return serve.ended;
  }
  onTestFinished(async () => void (await stop("SIGKILL")));

  return {
    ...serve,
    client,
    stop,
    run: (...args: string[]) => runCli(args, { env: serve.env }),
    readiness: async () => (await fetch(`${serve.url}/readyz`)).status,
    view: (rollout: string) => observe(client, rollout),

    /** Queues SQL, by version, for databases of one instance, and gives the rollout's name. */
    async start(files: Record<string, string>, databases: string[], instance = "pg") {
      const targets = databases.map((database) => databaseName(instance, database));
      const parent = await planRollout(client, files, { targets });

      await client.rollouts.batchRunTasks({ parent });
      return parent;
    },

    /** The latest run of a rollout's first task. */
    async runOf(rollout: string) {
      const [{ latestRun: run }] = await observe(client, rollout).tasks();
      if (!run) throw new Error(`${rollout} has no run`);

      return { ...run, verdict: `${TaskRun_Status[run.status]} ${TaskRun_Outcome[run.outcome]}` };
    },
  };
}

/** Registers the tests' cluster, or a proxy for it. */
export async function addInstance(client: RollwrightClient, id: string, port = cluster().port) {
  const dataSources = [{ ...cluster(), port, type: DataSource_Type.ADMIN }];

  await client.instances.createInstance({
    instanceId: id,
    instance: { engine: Engine.POSTGRES, dataSources },
  });
  await client.instances.syncInstance({ name: `instances/${id}` });
}

export async function startProxy() {
  const proxy = await startTcpProxy(cluster().port);
  onTestFinished(() => proxy.close());

  return proxy;
}

/** A first replica, and an instance `pg` with fresh databases for witness scripts. */
export async function deploy({
  size = 1,
  lockGuard = false,
  ...options
}: ReplicaOptions & { size?: number; lockGuard?: boolean } = {}) {
  const metadata = await createDatabase();
  const names = Array.from({ length: size }, () => uniqueName("tenant"));
  const databases = await Promise.all(names.map(createWitnessedDatabase));

  const first = await startReplica(metadata, options);
  await addInstance(first.client, "pg");

  // The guard would roll back a script that a test has paused.
  if (!lockGuard) {
    await first.client.projects.updateProject({
      project: { name: "projects/default", lockTimeout: {} },
      updateMask: { paths: ["lock_timeout"] },
    });
  }

  return {
    metadata,
    databases,
    first,
    addReplica: (settings: ReplicaOptions = {}) => startReplica(metadata, settings),

    /** Kills the only replica and ends its lease, which spares the test the wait. */
    async crash(replica: Replica) {
      await replica.stop("SIGKILL");
      await query(metadata, "update replica set expire_time = now()");
    },
  };
}

/** The process ids of the sessions that wait for a lock in a database. */
export async function waitingIn(database: string): Promise<number[]> {
  const sql = "select pid from pg_stat_activity where datname = $1 and wait_event_type = 'Lock'";

  return (await query("postgres", sql, [database])).map((row) => row.pid);
}

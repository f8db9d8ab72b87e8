import type { MessageInitShape } from "@bufbuild/protobuf";
import { expect } from "vitest";
import {
  DataSource_Type,
  databaseName,
  Engine,
  type Plan_ChangeDatabaseConfigSchema,
  Rollout_State,
  type RollwrightClient,
  TaskRun_Status,
} from "../../client/index.js";
import { cluster, connect, createDatabase, query, uniqueName } from "./postgres.js";
import { startTestServer } from "./server.js";

type ChangeOptions = Omit<MessageInitShape<typeof Plan_ChangeDatabaseConfigSchema>, "files"> & {
  failureLimit?: number;
};

/** SQL by version. A key that is no number is the path of a file with no version. */
type Files = Record<string, string>;

/** A script that leaves its name and when it ran. It pauses while `hold` is in force. */
export function witness(name: string): string {
  return `insert into seen (name) values ('${name}');
    select from turnstile;
    update seen set ended = clock_timestamp() where ended is null;`;
}

export async function createWitnessedDatabase(name: string): Promise<string> {
  await createDatabase(name);
  await query(
    name,
    `create table seen (name text, began timestamptz default clock_timestamp(), ended timestamptz);
     create table turnstile ()`,
  );
  return name;
}

/** What ran on a database, in order, with times in microseconds. */
export function seenOn(database: string) {
  return query<{ name: string; began: number; ended: number }>(
    database,
    `select name, (extract(epoch from began) * 1e6)::float8 as began,
       (extract(epoch from ended) * 1e6)::float8 as ended
     from seen order by seen.began`,
  );
}

export async function namesSeenOn(database: string): Promise<string[]> {
  return (await seenOn(database)).map((row) => row.name);
}

/** Pauses every witness script on these databases until the returned function is called. */
export async function hold(...databases: string[]): Promise<() => Promise<unknown>> {
  const sessions = await Promise.all(databases.map((database) => connect(database)));
  await Promise.all(sessions.map((session) => session.query("begin; lock table turnstile")));

  return () => Promise.all(sessions.map((session) => session.query("commit")));
}

/** How many scripts the target itself has paused at the turnstile. */
export async function pausedOn(...databases: string[]): Promise<number> {
  const sql = "select from pg_stat_activity where datname = any($1) and wait_event_type = 'Lock'";
  return (await query("postgres", sql, [databases])).length;
}

export async function planRollout(client: RollwrightClient, files: Files, options: ChangeOptions) {
  const parent = "projects/default";
  const { failureLimit, ...config } = options;
  const entries = Object.entries(files);
  const { sheets } = await client.sheets.batchCreateSheets({
    parent,
    requests: entries.map(([, sql]) => ({ sheet: { content: Buffer.from(sql) } })),
  });

  const value = {
    ...config,
    files: entries.map(([key], index) => ({
      sheet: sheets[index].name,
      ...(/^[\d.]+$/.test(key) ? { version: key, path: `${key}_change.sql` } : { path: key }),
    })),
  };
  const specs = [{ config: { case: "changeDatabaseConfig" as const, value } }];
  const plan = await client.plans.createPlan({ parent, plan: { specs, failureLimit } });
  return (await client.rollouts.createRollout({ parent: plan.name })).name;
}

/** Reads a rollout in words, so that assertions read as sentences. */
export function observe(client: RollwrightClient, name: string) {
  const read = () => client.rollouts.getRollout({ name });
  const tasks = async () => (await client.rollouts.listTasks({ parent: name })).tasks;

  return {
    name,
    tasks,
    counts: async () => (await read()).counts,
    statuses: async () => (await tasks()).map((task) => TaskRun_Status[task.status]),
    reaches: (state: keyof typeof Rollout_State) =>
      expect.poll(async () => Rollout_State[(await read()).state]).toBe(state),
  };
}

/** Two replicas, and an instance `pg` with fresh databases: `test` ones first, then `prod` ones. */
export async function startFleet({ test = 0, prod = 1, maxConnections = 0, ...settings } = {}) {
  const server = await startTestServer(settings);
  const other = await startTestServer({ ...settings, databaseUrl: server.databaseUrl });
  const { client } = server;

  const prefix = uniqueName("tenant");
  const names = Array.from({ length: test + prod }, (_, index) => `${prefix}_${index}`);
  const databases = await Promise.all(names.map(createWitnessedDatabase));

  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  const instance = { engine: Engine.POSTGRES, maxConnections, dataSources };
  await client.instances.createInstance({ instanceId: "pg", instance });
  await client.instances.syncInstance({ name: "instances/pg" });
  for (const name of databases.slice(0, test)) {
    await client.databases.updateDatabase({
      database: { name: databaseName("pg", name), environment: "environments/test" },
      updateMask: { paths: ["environment"] },
    });
  }

  // A paused script would otherwise be rolled back and tried again.
  await client.projects.updateProject({
    project: { name: "projects/default", lockTimeout: {} },
    updateMask: { paths: ["lock_timeout"] },
  });

  async function plan(files: Files, options: ChangeOptions = {}) {
    const targets = [`instances/pg/databases/${prefix}_*`];
    return observe(client, await planRollout(client, files, { targets, ...options }));
  }

  async function start(files: Files, options: ChangeOptions = {}) {
    const rollout = await plan(files, options);
    await client.rollouts.batchRunTasks({ parent: rollout.name });
    return rollout;
  }

  return { server, other, client, prefix, databases, plan, start };
}

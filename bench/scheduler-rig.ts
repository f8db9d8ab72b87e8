import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { createConnectTransport } from "@connectrpc/connect-node";
import {
  createRollwrightClient,
  followRollout,
  Rollout_State,
  type RollwrightClient,
  rolloutName,
} from "../client/index.js";
import { openStore, type Store } from "../store/open-store.js";
import type { TaskRange } from "../store/rollouts/read-tasks.js";
import { type SeededDatabase, seedInstance, seedRollout } from "../test/support/seeded-store.js";
import { median } from "./report.js";
import { orExit, type Rig, sql, stopChild, urlOf } from "./rig.js";

const LATENCY_SAMPLES = 300;
/** The first samples, taken while the code is still being compiled, are left out. */
const WARM_UP = 100;

/** A server with an empty executor, over databases that exist only in its store. */
export interface SchedulerRig {
  readonly store: Store;
  readonly client: RollwrightClient;
  readonly pid: number;
  /** Resolves, once the executor has been called `count` more times, to the first and last time. */
  countCalls(count: number): Promise<{ calls: Promise<{ first: bigint; last: bigint }> }>;
  stop(): Promise<void>;
}

export async function startSchedulerRig(rig: Rig, concurrency?: number): Promise<SchedulerRig> {
  const database = `metadata_${randomBytes(4).toString("hex")}`;
  await sql(rig, "postgres", `CREATE DATABASE ${database} TEMPLATE template0`);

  const secret = randomBytes(20).toString("hex");
  const databaseUrl = urlOf(rig, database);
  const settings = {
    build: rig.build,
    databaseUrl,
    secretKey: secret,
    adminToken: secret,
    concurrency,
  };
  const child = fork(join(import.meta.dirname, "empty-server.js"), {
    cwd: rig.scratch,
    execArgv: [],
    env: { SETTINGS: JSON.stringify(settings), NODE_OPTIONS: process.env.NODE_OPTIONS },
  });
  const nextMessage = async (): Promise<Record<string, string>> =>
    (await orExit(child, once(child, "message")))[0];

  const { url = "" } = await nextMessage();
  const store = await openStore({ connection: databaseUrl, secretKey: secret });
  const transport = createConnectTransport({ baseUrl: url, httpVersion: "1.1" });

  return {
    store,
    pid: child.pid as number,
    client: createRollwrightClient({ url, token: secret, transport }),

    async countCalls(every) {
      child.send({ every });
      await nextMessage();
      const calls = nextMessage().then(({ first = "", last = "" }) => ({
        first: BigInt(first),
        last: BigInt(last),
      }));
      return { calls };
    },

    async stop() {
      await Promise.all([stopChild(child), store.close()]);
      await sql(rig, "postgres", `DROP DATABASE ${database} WITH (FORCE)`);
    },
  };
}

export function nameOf({ planId }: TaskRange): string {
  return rolloutName("default", String(planId));
}

/** A tenth of the instances are in test, so that stage order has work to do too. */
export async function seedFleet({ store }: SchedulerRig, size: number): Promise<SeededDatabase[]> {
  const fleet: SeededDatabase[] = [];
  for (let index = 0; index < 10; index++) {
    const options = { databases: size / 10, environment: index === 0 ? "test" : "prod" };
    fleet.push(...(await seedInstance(store, `pg${index}`, options)));
  }
  return fleet;
}

export async function awaitDone({ client }: SchedulerRig, range: TaskRange): Promise<void> {
  for await (const { state, counts } of followRollout(client, nameOf(range))) {
    if (state === Rollout_State.DONE) return assert.equal(counts?.done, range.last);
  }
  assert.fail("a rollout ended without being done");
}

/** The median time in ms from sending BatchRunTasks for a one-task rollout to its executor's start. */
export async function startLatency(scheduler: SchedulerRig, instance: string): Promise<number> {
  const databases = await seedInstance(scheduler.store, instance);
  const samples: number[] = [];

  while (samples.length < LATENCY_SAMPLES) {
    const range = await seedRollout(scheduler.store, databases);
    const { calls } = await scheduler.countCalls(1);

    const sent = process.hrtime.bigint();
    await scheduler.client.rollouts.batchRunTasks({ parent: nameOf(range) });
    samples.push(Number((await calls).first - sent) / 1e6);

    // The next sample must find the scheduler at rest.
    const done = (): Promise<unknown[]> =>
      scheduler.store.db.$client`select from stage where plan_id = ${range.planId} and done = 1`;
    while ((await done()).length === 0);
  }
  return median(samples.slice(WARM_UP));
}

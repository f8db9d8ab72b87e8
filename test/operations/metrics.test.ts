import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { sql } from "drizzle-orm";
import { pino } from "pino";
import { Registry } from "prom-client";
import { expect, test, vi } from "vitest";
import { watchBacklog } from "../../server/metrics.js";
import { readBacklog } from "../../store/backlog.js";
import { cancelRuns } from "../../store/scheduling/commands.js";
import { startProxy } from "../reliability/deployment.js";
import { hold, pausedOn, startFleet, witness } from "../support/fleet.js";
import { cluster, createDatabase, databaseUrl, query } from "../support/postgres.js";
import { queue, seedInstance, seedRollout } from "../support/seeded-store.js";
import { startTestServer } from "../support/server.js";
import { openTestStore } from "../support/store.js";

/** Each series, less its prefix and its quotes, with its value. */
async function scrape({ url }): Promise<Record<string, number>> {
  const text = await (await fetch(`${url}/metrics`)).text();
  const samples = text.replaceAll('"', "").matchAll(/^(?:rollwright_)?([^#\s]+) (\S+)$/gm);

  return Object.fromEntries([...samples].map(([, series, value]) => [series, Number(value)]));
}

test("a scrape needs no token, shows what runs and what waits, and names nothing", async () => {
  const { server, other, client, prefix, databases, start, plan } = await startFleet({ test: 1 });
  await other.stop();
  const release = await hold(databases[0]);
  const rollout = await start({ 1: witness("a"), 2: witness("b") });
  const later = await plan({ 3: "select 3" });
  const runTime = timestampFromMs(Date.now() + 3_600_000);
  await client.rollouts.batchRunTasks({ parent: later.name, runTime });
  await expect.poll(() => pausedOn(databases[0])).toBe(1);
  await query(server.database, "update task_run set gate_time = now() - interval '100 s'");

  const busy = await scrape(server);
  expect(busy).toMatchObject({
    metadata_up: 1,
    lease_held: 1,
    "runs{status=RUNNING}": 1,
    "runs{status=PENDING}": 5,
    "runs_waiting{gate=TIME}": 2,
    "runs_waiting{gate=VERSION_ORDER}": 2,
    "runs_waiting{gate=STAGE_ORDER}": 1,
    "runs_waiting{gate=APPROVAL}": 0,
    "longest_wait_seconds{gate=APPROVAL}": 0,
  });
  expect(busy["longest_wait_seconds{gate=VERSION_ORDER}"]).toBeGreaterThanOrEqual(100);
  expect(busy["longest_wait_seconds{gate=STAGE_ORDER}"]).toBeGreaterThanOrEqual(100);

  await release();
  await rollout.reaches("DONE");
  await expect(client.projects.getProject({ name: "projects/absent" })).rejects.toThrow();
  const method = "method=rollwright.v1.ProjectService/GetProject";

  await expect
    .poll(() => scrape(server))
    .toMatchObject({
      "runs{status=DONE}": 4,
      "runs_waiting{gate=VERSION_ORDER}": 0,
      "run_duration_seconds_count{type=DATABASE_MIGRATE,status=DONE,outcome=APPLIED}": 4,
      [`rpc_duration_seconds_count{${method},code=not_found}`]: 1,
      takeovers_total: 0,
    });
  const after = await scrape(server);
  expect(after.round_duration_seconds_count).toBeGreaterThan(4);
  expect(after.process_resident_memory_bytes).toBeGreaterThan(0);
  expect(Object.keys(after).join()).not.toMatch(new RegExp(`${prefix}|absent|${server.token}`));
});

test("each server counts its own reads of sheets", async () => {
  const server = await startTestServer();
  const other = await startTestServer({ databaseUrl: server.databaseUrl });
  const sheet = { content: Buffer.from("select 1") };
  const { name } = await server.client.sheets.createSheet({ parent: "projects/default", sheet });

  for (let read = 0; read < 3; read++) await other.client.sheets.getSheet({ name });

  const hits = "sheet_cache_lookups_total{cache=metadata,result=hit}";
  const misses = "sheet_cache_lookups_total{cache=metadata,result=miss}";
  expect(await scrape(other)).toMatchObject({ [hits]: 2, [misses]: 1 });
  expect(await scrape(other)).toMatchObject({ [hits]: 2, [misses]: 1 });
  expect(await scrape(server)).toMatchObject({ [hits]: 0 });
});

test("a hand-back and a takeover are counted apart, by the replica that resumes", async () => {
  const { server, other, databases, start } = await startFleet();
  await other.stop();
  await hold(databases[0]);
  await start({ 1: witness("a") });
  await expect.poll(() => pausedOn(databases[0])).toBe(1);

  const heir = await startTestServer({ databaseUrl: server.databaseUrl });
  await server.stop();
  await expect.poll(() => scrape(heir)).toMatchObject({ hand_backs_total: 1, takeovers_total: 0 });

  await query(server.database, "update task_run set replica = 'one that died'");
  await expect.poll(() => scrape(heir)).toMatchObject({ hand_backs_total: 1, takeovers_total: 1 });
});

test("while the metadata database is silent, scrapes say so and leave its figures out", async () => {
  const proxy = await startProxy();
  const url = databaseUrl(await createDatabase(), { ...cluster(), port: proxy.port });
  const server = await startTestServer({ databaseUrl: url, leaseSeconds: 1 });
  expect(await scrape(server)).toMatchObject({ metadata_up: 1, "runs{status=DONE}": 0 });

  proxy.admit = "ignore";
  proxy.cut();
  await expect.poll(() => scrape(server)).toMatchObject({ metadata_up: 0, lease_held: 0 });
  expect(await scrape(server)).not.toHaveProperty(["runs{status=DONE}"]);

  proxy.admit = "pass";
  proxy.cut();
  await expect.poll(() => scrape(server)).toMatchObject({ metadata_up: 1, lease_held: 1 });
});

test("scrapes that come together share one query", async () => {
  const store = await openTestStore();
  const transactions = vi.spyOn(store.db, "transaction");
  const registry = new Registry();
  const refresh = watchBacklog(registry, { ...store, openDedicated: () => store.db }, pino());

  await Promise.all([refresh(), refresh(), refresh()]);

  expect(transactions).toHaveBeenCalledOnce();
  expect(await registry.metrics()).toContain("rollwright_metadata_up 1");
});

test("the backlog is read without visiting finished runs, or those at version order", async () => {
  const store = await openTestStore();
  const databases = await seedInstance(store, "pg", { databases: 5, maxConnections: 2 });
  const finished = await seedRollout(store, databases, 200);
  await queue(store, finished);
  await cancelRuns(store.db, finished, { pendingOnly: false, askedBy: "tokens/admin" });
  await queue(store, await seedRollout(store, databases, 200));
  await query(store.database, "vacuum analyze task_run");
  const visited = sql`
    select (seq_tup_read + idx_tup_fetch)::int as rows
    from pg_stat_xact_user_tables where relname = 'task_run'`;

  await store.db.transaction(async (transaction) => {
    const [before] = await transaction.execute(visited);
    const { runs, gates } = await readBacklog(transaction);
    const [after] = await transaction.execute(visited);

    expect(runs).toMatchObject({ CANCELED: 1000, PENDING: 998, AVAILABLE: 2 });
    expect(gates.map(({ waiting }) => waiting)).toEqual([0, 995, 0, 0, 3]);
    expect(after.rows - before.rows).toBeLessThan(20);
  });
});

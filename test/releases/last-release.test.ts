// This build beside the real programs of the last release.
import { join } from "node:path";
import { beforeAll, describe, expect, inject, onTestFinished, test } from "vitest";
import { createRollwrightClient, guardTransport } from "../../client/index.js";
import { FORMAT } from "../../formats/features.js";
import { folderWith, runCli } from "../support/cli.js";
import {
  createWitnessedDatabase,
  hold,
  namesSeenOn,
  observe,
  pausedOn,
  planRollout,
  witness,
} from "../support/fleet.js";
import { createDatabase, databaseUrl, query, uniqueName } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { newerContract, newerPlan, plainTransport, refusalIn } from "./newer-contract.js";
import { buildRelease, hasRelease, WRITTEN_WITH } from "./release.js";

const { adminToken: token, secretKey } = WRITTEN_WITH;
let release: Awaited<ReturnType<typeof buildRelease>>;

async function startOld() {
  const database = await createDatabase();
  const server = await release.serve(databaseUrl(database));
  onTestFinished(server.stop);

  return { ...server, token, database, client: createRollwrightClient({ url: server.url, token }) };
}

async function startNew(database: string, settings = {}) {
  const shared = { databaseUrl: databaseUrl(database), adminToken: token, secretKey };
  const server = await startTestServer({ ...shared, ...settings });

  return { ...server, env: { ROLLWRIGHT_URL: server.url, ROLLWRIGHT_TOKEN: token } };
}

const newCli = (args, env) => runCli(args, { env });

async function addTarget(cli, env) {
  const name = await createWitnessedDatabase(uniqueName("tenant"));
  expect(await cli(["instance", "add", "pg", "--url", databaseUrl("")], env)).toMatchObject({
    code: 0,
  });

  return { name, targets: [`instances/pg/databases/${name}`] };
}

describe.runIf(hasRelease())("the last release", () => {
  beforeAll(async () => {
    release = await buildRelease(join(inject("buildDirectory"), "release"));
  });

  test.each([
    [
      "its command line",
      "this server",
      (...call) => release.cli(...call),
      async () => startNew(await createDatabase()),
    ],
    ["this command line", "its server", newCli, startOld],
  ])("%s fails, skips, retries and reports through %s", async (_cli, _server, cli, start) => {
    const { env } = await start();
    const { name } = await addTarget(cli, env);
    const folder = folderWith({
      "1_a.sql": witness("a"),
      "2_b.sql": "drop table absent",
      "3_c.sql": witness("c"),
    });
    const target = ["--target", `pg/${name}`];

    const failed = await cli(["apply", folder, ...target], env);
    expect(failed.code).toBe(1);
    expect(failed.stdout + failed.stderr).toContain('table "absent" does not exist');

    for (const args of [
      ["skip", "1"],
      ["retry", "1"],
      ["apply", folder, ...target],
      ["drift", ...target],
    ]) {
      expect(await cli(args, env), args[0]).toMatchObject({ code: 0 });
    }
    const status = JSON.parse((await cli(["status", "1", "--json"], env)).stdout);
    expect(status.rollout).toMatchObject({ state: "DONE", counts: { done: 2, skipped: 1 } });
    expect(await namesSeenOn(name)).toEqual(["a", "c"]);
    expect((await cli(["status", "9"], env)).stderr).toContain("does not exist");
  });

  test("has its exports in this client, and its client works with this server", async () => {
    const old = await import(release.clientModule);
    const current = await import("../../client/index.js");
    expect(Object.keys(current)).toEqual(expect.arrayContaining(Object.keys(old)));

    const server = await startNew(await createDatabase());
    const { name, targets } = await addTarget(newCli, server.env);
    const client = old.createRollwrightClient({ url: server.url, token });
    const rollout = observe(client, await planRollout(client, { 1: witness("a") }, { targets }));
    await client.rollouts.batchRunTasks({ parent: rollout.name });

    await rollout.reaches("DONE");
    expect(await namesSeenOn(name)).toEqual(["a"]);
  });

  test("finishes its run while this build upgrades the store, and cannot start there again", async () => {
    const old = await startOld();
    const { name, targets } = await addTarget(release.cli, old.env);
    const resume = await hold(name);
    const files = { 1: witness("a"), 2: witness("b") };
    const first = await planRollout(old.client, files, { targets });
    await old.client.rollouts.batchRunTasks({ parent: first });
    await expect.poll(() => pausedOn(name)).toBe(1);

    const upgraded = await startNew(old.database);
    await upgraded.stop();
    await resume();

    await observe(old.client, first).reaches("DONE");
    expect(await query(old.database, "select distinct attempt from task_run")).toEqual([
      { attempt: 1 },
    ]);
    expect(await namesSeenOn(name)).toEqual(["a", "b"]);
    await expect(release.serve(databaseUrl(old.database))).rejects.toThrow("A newer Rollwright");
  });

  test("neither claims nor rolls out a plan with a newer option, and goes on with the others", async () => {
    const old = await startOld();
    const { name, targets } = await addTarget(release.cli, old.env);
    const other = await createWitnessedDatabase(uniqueName("other"));
    await (await startNew(old.database)).stop();

    const newer = observe(
      old.client,
      await planRollout(old.client, { 1: witness("new") }, { targets }),
    );
    await query(old.database, "update plan set required_features = '{new}'");
    await old.client.rollouts.batchRunTasks({ parent: newer.name });

    // The replica must play rounds to run this one, and has room for both.
    const elsewhere = { targets: [`instances/pg/databases/${other}`] };
    const plain = observe(
      old.client,
      await planRollout(old.client, { 1: witness("old") }, elsewhere),
    );
    await old.client.rollouts.batchRunTasks({ parent: plain.name });
    await plain.reaches("DONE");
    expect(await newer.statuses()).toEqual(["AVAILABLE"]);

    await query(
      old.database,
      `insert into plan (project_id, title, specs, checksums, creator, required_features)
       select project_id, title, specs, checksums, creator, required_features from plan where id = 1`,
    );
    await expect(
      old.client.rollouts.createRollout({ parent: "projects/default/plans/3" }),
    ).rejects.toThrow();
    await expect.poll(old.output).toContain("plan 3 needs a newer release than this replica runs");

    await startNew(old.database);
    await query(old.database, "update replica set known_features = '{new}' where id <> $1", [
      (await old.client.workspace.getServerInfo({})).replica,
    ]);
    await newer.reaches("DONE");
    expect(await namesSeenOn(name)).toEqual(["new"]);
  });

  test("would drop a new option, so it is sent none, even behind a load balancer", async () => {
    const old = await startOld();
    const content = Buffer.from("select 1");
    const sheet = await old.client.sheets.createSheet({
      parent: "projects/default",
      sheet: { content },
    });
    const create = (transport) =>
      newerContract(FORMAT).connect(transport).plans.createPlan(newerPlan(sheet.name));
    const [binary, json] = [plainTransport(old, true), plainTransport(old, false)];

    expect(await refusalIn(create(guardTransport(binary, json)))).toMatchObject({
      reason: "SERVER_TOO_OLD",
      description: expect.stringMatching(/^The server \(version 0.1.0\) is older than this client/),
    });

    const upgraded = plainTransport(await startNew(old.database), true);
    expect(await refusalIn(create(guardTransport(upgraded, json)))).toMatchObject({
      reason: "SERVER_TOO_OLD",
      description: expect.stringMatching(/^A replica of the server is older than this client/),
    });
    expect(await query(old.database, "select from plan")).toEqual([]);

    await expect(create(binary)).resolves.toMatchObject({ name: "projects/default/plans/1" });
  });
});

import { execFile } from "node:child_process";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { createRollwrightClient, databaseName } from "../../client/index.js";
import { startServer } from "../../server/start-server.js";
import { addInstance } from "../reliability/deployment.js";
import { folderWith } from "../support/cli.js";
import { createWitnessedDatabase, namesSeenOn, observe, witness } from "../support/fleet.js";
import { PGBOUNCER, startPgBouncer } from "../support/pgbouncer.js";
import { cluster, createDatabase, databaseUrl, query, uniqueName } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { SYSTEM_POSTGRES, startSystemPostgres } from "../support/system-postgres.js";

const run = promisify(execFile);
const page = await readFile(new URL("../../docs/operations.md", import.meta.url), "utf8");

async function serveEmbedded(dataDir: string) {
  const server = await startServer({ host: "127.0.0.1", port: 0, dataDir, logLevel: "silent" });
  onTestFinished(server.stop);

  const client = createRollwrightClient({ url: server.url, token: server.adminToken });
  return { ...server, client };
}

/** A change with no version, so that only its task's name tells the history whose it is. */
async function planChange(client, database: string, name: string, path = "") {
  const parent = "projects/default";
  const content = Buffer.from(witness(name));
  const sheet = await client.sheets.createSheet({ parent, sheet: { content } });
  const files = [{ sheet: sheet.name, path }];
  const value = { files, targets: [databaseName("pg", database)] };
  const specs = [{ config: { case: "changeDatabaseConfig", value } }];
  const plan = await client.plans.createPlan({ parent, plan: { specs } });

  return (await client.rollouts.createRollout({ parent: plan.name })).name;
}

async function roll(client, rollout: string): Promise<string> {
  await client.rollouts.batchRunTasks({ parent: rollout });
  await observe(client, rollout).reaches("DONE");
  return rollout;
}

test("an older archive of the data folder restores, and each change still runs once", async () => {
  const database = await createWitnessedDatabase(uniqueName("tenant"));
  const [dataDir, restoredDir] = [folderWith(), folderWith()];
  const archive = join(folderWith(), "rollwright.tar");

  const first = await serveEmbedded(dataDir);
  await addInstance(first.client, "pg");
  const known = await planChange(first.client, database, "known");
  await first.stop();
  await run("tar", ["-cf", archive, "-C", dataDir, "."]);

  const second = await serveEmbedded(dataDir);
  await roll(second.client, known);
  const lost = [
    await roll(second.client, await planChange(second.client, database, "lost")),
    await roll(second.client, await planChange(second.client, database, "lost file", "a.sql")),
  ];
  await roll(second.client, await planChange(second.client, database, "twice"));
  await second.stop();

  // Under root this leaves every file to root, which PostgreSQL itself would refuse.
  await run("tar", ["-xf", archive, "--no-same-owner", "-C", restoredDir]);
  const { client, adminToken, stop } = await serveEmbedded(restoredDir);
  await roll(client, known);
  const reused = [
    await roll(client, await planChange(client, database, "new")),
    await roll(client, await planChange(client, database, "new file", "a.sql")),
  ];

  const postgres = join(restoredDir, "postgres");
  const pidFile = await readFile(join(postgres, "data", "postmaster.pid"), "utf8");
  const password = (await readFile(join(postgres, "password"), "utf8")).trim();
  const socket = { host: pidFile.split("\n")[4], port: 5432, username: "postgres", password };
  await query("postgres", /```sql\n([^`]*setval[^`]*)```/.exec(page)[1], [], socket);
  await roll(client, await planChange(client, database, "twice"));

  expect(adminToken).toBe(first.adminToken);
  expect(reused).toEqual(lost);
  expect((await namesSeenOn(database)).join()).toBe(
    "known,lost,lost file,twice,new,new file,twice",
  );

  await stop();
  await rm(join(restoredDir, "secret-key"));
  await expect(serveEmbedded(restoredDir)).rejects.toThrow(/key/i);
}, 90_000);

test.runIf(SYSTEM_POSTGRES)(
  "a dump of the metadata database restores into an empty one",
  async () => {
    const postgres = await startSystemPostgres();
    onTestFinished(postgres.stop);
    const database = await createWitnessedDatabase(uniqueName("tenant"));
    const dump = join(folderWith(), "rollwright.dump");
    const source = await createDatabase("source", postgres);
    const copy = await createDatabase("copy", postgres);

    const original = await startTestServer({ databaseUrl: databaseUrl(source, postgres) });
    await addInstance(original.client, "pg");
    const rollout = await planChange(original.client, database, "once");
    await postgres.client("pg_dump", "--format=custom", `--file=${dump}`, source);
    await roll(original.client, rollout);
    await original.stop();

    const flags = ["--no-owner", "--no-acl", "--single-transaction", `--dbname=${copy}`];
    await postgres.client("pg_restore", ...flags, dump);
    const { client } = await startTestServer({ databaseUrl: databaseUrl(copy, postgres) });
    await roll(client, rollout);
    await roll(client, await planChange(client, database, "next"));

    expect(await namesSeenOn(database)).toEqual(["once", "next"]);
  },
  90_000,
);

test.runIf(PGBOUNCER)("the metadata database may be behind PgBouncer in session mode", async () => {
  const port = await startPgBouncer("session", /ignore_startup_parameters = .*/.exec(page)[0]);
  const pooled = { ...cluster(), port };
  const metadata = await createDatabase();
  const database = await createWitnessedDatabase(uniqueName("tenant"));
  await expect.poll(() => query(metadata, "select", [], pooled)).toHaveLength(1);

  const { client } = await startTestServer({ databaseUrl: databaseUrl(metadata, pooled) });
  await addInstance(client, "pg");
  await roll(client, await planChange(client, database, "pooled"));

  expect(await namesSeenOn(database)).toEqual(["pooled"]);
});

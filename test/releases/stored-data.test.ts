// Opens what record-release.ts saved. This needs no git history, so it also runs in a shallow clone.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runCli } from "../support/cli.js";
import { freePort } from "../support/free-port.js";
import { MARIADB, mysqlQuery, startMariadb } from "../support/mariadb.js";
import { cluster, createDatabase, databaseUrl, query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { WRITTEN_WITH } from "./release.js";

const { user, password, secretKey, adminToken } = WRITTEN_WITH;
const FORMAT_1 = join(import.meta.dirname, "format-1");
const read = (name: string) => readFileSync(join(FORMAT_1, name), "utf8");

async function restorePostgres() {
  await query("postgres", `create role ${user} login password '${password}'`);
  await query("postgres", `create database released_shop owner ${user} template template0`);
  await query("released_shop", `set role ${user}; ${read("postgres.sql")}`);

  return cluster().port;
}

async function restoreMariadb() {
  const server = await startMariadb();
  onTestFinished(server.stop);
  const account = `GRANT ALL ON *.* TO ${user} IDENTIFIED BY '${password}'`;
  await mysqlQuery(server, undefined, `CREATE DATABASE released_shop; ${account}`);
  await mysqlQuery(server, "released_shop", read("mariadb.sql").replace(/^\/\*M!.*/, ""));

  return server.port;
}

test("all that format 1 stored reads the same, shows no drift, and its waiting rollout goes on", async () => {
  const ports = { pg: await restorePostgres(), ...(MARIADB && { maria: await restoreMariadb() }) };
  const metadata = await createDatabase();
  await query(metadata, read("metadata.sql"));

  // Only the addresses change. The passwords stay as they were sealed.
  await query(
    metadata,
    "update data_source set settings = jsonb_set(settings, '{port}', coalesce($1::jsonb -> instance_id, $2))",
    [ports, await freePort()],
  );
  const server = await startTestServer({
    databaseUrl: databaseUrl(metadata),
    secretKey,
    adminToken,
  });

  // Without MariaDB, its database is left out of every question and answer.
  const isRestored = (text: string) => MARIADB || !text.includes("maria/");
  async function rollwright(command: string, token = adminToken) {
    const args = command
      .split(/ (?=--target)/)
      .filter(isRestored)
      .join(" ")
      .split(" ");
    const env = { ROLLWRIGHT_URL: server.url, ROLLWRIGHT_TOKEN: token };
    const paths = args.map((arg) => (arg === "FOLDER" ? join(FORMAT_1, "migrations") : arg));
    const { code, stdout, stderr } = await runCli([...paths, "--json"], { env });

    expect(code, stdout + stderr).toBe(0);
    return JSON.parse(stdout);
  }

  const { viewerToken, answers } = JSON.parse(read("answers.json"));
  for (const [command, answer] of Object.entries(answers)) {
    answer.databases &&= answer.databases.filter((each) => isRestored(JSON.stringify(each)));
    expect(await rollwright(command, viewerToken), command).toMatchObject(answer);
  }

  const targets = "--target pg/released_shop --target maria/released_shop";
  const count = Object.keys(ports).length;
  const nothingNew = { alreadyApplied: 4 * count, previouslySkipped: count, failed: 0 };

  await rollwright(`retry 2 --at 2000-01-01T00:00:00Z --detach ${targets}`);
  await expect
    .poll(() => server.client.rollouts.getRollout({ name: "projects/default/plans/2/rollout" }))
    .toMatchObject({ counts: nothingNew });

  // The same files, read by this build, have the checksums that the histories hold.
  expect((await rollwright(`apply FOLDER ${targets}`)).rollout.counts).toMatchObject(nothingNew);
  await rollwright(`drift ${targets}`);
});

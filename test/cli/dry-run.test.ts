import { expect, test } from "vitest";
import { folderWith } from "../support/cli.js";
import { databaseUrl, query, uniqueName } from "../support/postgres.js";
import { createFleet, rolloutIn } from "./fleet.js";

const CREATE = "CREATE TABLE seen (word text);";
const TABLES =
  "SELECT 1 FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema')";

test("a dry run writes nothing, and names new databases and another tool's", async () => {
  const { run, databases, target } = await createFleet(["a", "b", "c"]);
  const [plain, , foreign] = databases;
  const tenant = `${plain}_new`;
  const folder = folderWith({ "1.sql": CREATE, "2.sql": "SELECT 2;" });
  await query(foreign, "CREATE TABLE schema_migrations AS SELECT '1'::varchar AS version");

  const dry = await run("apply", folder, target, "--create", `pg/${tenant}`, "--dry-run");
  expect(dry.code).toBe(1);
  expect(dry.stdout).toMatch(/2 databases: .*_a, .*_b\n +apply +1.sql\n +apply +2.sql/);
  expect(dry.stdout).toMatch(/_c\n +refuse +1.sql: .*dbmate.*\n +not reached +1 later file/);
  expect(dry.stdout).toMatch(/_new\n +create +the database/);
  expect(await query(plain, TABLES)).toEqual([]);
  expect(await query(plain, `SELECT 1 FROM pg_database WHERE datname = '${tenant}'`)).toEqual([]);
  expect((await run("status")).stdout).toContain("No rollouts yet");

  const real = await run("apply", folder, "--create", `pg/${tenant}`);
  expect(real).toMatchObject({ code: 0, stdout: expect.stringContaining("on 1 database") });

  const bad = await run("apply", folderWith({ "1.sql": "\n\\connect x" }), target, "--dry-run");
  expect(bad).toMatchObject({ code: 1, stderr: expect.stringContaining("1.sql, line 2") });
});

test("a dry run foresees resuming, a skip that is not recorded yet, and a changed file", async () => {
  const { run, target } = await createFleet(["a"]);
  const bare = "CREATE INDEX CONCURRENTLY ON seen (word);\nSELECT 1 / 0;";
  const folder = folderWith({ "1.sql": CREATE, "2.sql": bare, "3.sql": "SELECT 3;" });
  const failed = await run("apply", folder, target);

  expect((await run("apply", folder, target, "--dry-run")).stdout).toMatch(
    /already applied +1 file\n +resume +2.sql: after 1 statement\n +apply +3.sql/,
  );

  await run("skip", rolloutIn(failed.stdout), "--reason", "by hand");
  expect(await run("apply", folder, target, "--dry-run")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/skip +2.sql: skipped by .*\n +apply +3.sql/),
  });

  const changed = await run("apply", folderWith({ "1.sql": "SELECT 1;" }), target, "--dry-run");
  expect(changed).toMatchObject({ code: 1, stdout: expect.stringContaining("checksum mismatch") });
});

test("a database that cannot be read is named, and the others answer", async () => {
  const { run, databases } = await createFleet(["a", "b"]);
  const url = new URL(databaseUrl("postgres"));
  url.username = uniqueName("reader");
  url.password = "secret";
  await query("postgres", `CREATE ROLE ${url.username} LOGIN PASSWORD 'secret'`);
  await run("instance", "add", "limited", "--url", url.href);
  await query("postgres", `ALTER DATABASE "${databases[1]}" CONNECTION LIMIT 0`);

  const targets = databases.map((name) => `--target=limited/${name}`);
  const dry = await run("apply", folderWith({ "1.sql": CREATE }), ...targets, "--dry-run");

  expect(dry.code).toBe(1);
  expect(dry.stdout).toMatch(/_b\n +cannot be read/);
  expect(dry.stdout).toContain("1 database would change, 1 database could not be read");
});

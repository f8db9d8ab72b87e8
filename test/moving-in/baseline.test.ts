import { expect, onTestFinished, test } from "vitest";
import { databaseName } from "../../client/index.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { createFleet } from "../cli/fleet.js";
import { folderWith } from "../support/cli.js";
import { cluster, connect, createDatabase, query } from "../support/postgres.js";
import { createTestRunner } from "../support/runner.js";
import { hasHistory, insert, noting, SEEN, wordsIn } from "./setting.js";

const NUMBERED = { "1_a.sql": "a", "9_b.sql": "b", "10_c.sql": "c" };
const FOLDERS = {
  "2030-01-01-000000_a/up.sql": "a",
  "2030-02-01-000000_b/up.sql": "b",
  "2030-03-01-000000_c/up.sql": "c",
};

async function fleetOf(...suffixes: string[]) {
  const fleet = await createFleet(suffixes);
  for (const database of fleet.databases) await query(database, SEEN);
  return { ...fleet, each: fleet.databases.map((database) => `--target=pg/${database}`) };
}

test.each([
  { files: NUMBERED, version: "9", short: "09" },
  { files: FOLDERS, version: "2030-02-01-000000_b", short: "20300201000000" },
])("apply runs only what follows a baseline at $version", async ({ files, version, short }) => {
  const { run, databases, target, each } = await fleetOf("a", "b", "c");
  const folder = noting(files);

  await run("baseline", folder, "--version", version, each[0]);
  await run("baseline", "--version", version, each[1]);
  await run("baseline", "--version", short, each[2]);
  expect((await run("baseline", "--version", version, each[1])).stdout).toContain("nothing new");

  expect(await run("apply", folder, target)).toMatchObject({ code: 0 });
  expect(await Promise.all(databases.map(wordsIn))).toEqual(["c", "c", "c"]);
});

test("a baseline never contradicts the history, and takes no version that is a slip", async () => {
  const { run, databases, target } = await fleetOf("a");
  const files = { "1_a.sql": insert("a"), "2_b.sql": `${insert("b")} VACUUM seen; SELECT 1/0;` };
  await run("apply", folderWith(files), target);

  const range = await run("baseline", "--version=2", target);
  const edited = await run("baseline", noting({ "1_a.sql": "other" }), "--version=1", target);

  expect(range).toMatchObject({ code: 1, stdout: expect.stringContaining("only partly applied") });
  expect(edited).toMatchObject({ code: 1, stdout: expect.stringContaining("checksum mismatch") });
  expect((await run("history", target)).stdout).toContain("partly applied: 2_b.sql");
  expect((await run("baseline", "--version=V2", target)).stderr).toContain("is not numbers");
  expect((await run("baseline", folderWith(files), "--version=20", target)).stderr).toContain(
    "no file has",
  );
  const baselines = "SELECT FROM _rollwright.history WHERE state LIKE 'BASELINE%'";
  expect(await query(databases[0], baselines)).toEqual([]);
});

test("nothing runs after a baseline that was cut short, until it is repeated", async () => {
  const { run, databases, target } = await fleetOf("a");
  const folder = noting(NUMBERED);
  const alter = (change: string) =>
    query(databases[0], `ALTER TABLE _rollwright.history ${change}`);
  await run("apply", `${noting({ "fix.sql": "fix" })}/fix.sql`, target);

  await alter("ADD CONSTRAINT fault CHECK (version <> '9')");
  expect((await run("baseline", folder, "--version=9", target)).code).toBe(1);
  await alter("DROP CONSTRAINT fault");
  expect((await run("apply", folder, target, "--json")).stdout).toContain("was interrupted");

  expect((await run("baseline", folder, "--version=9", target)).stdout).toContain("recorded 1 row");
  await run("apply", folder, target);
  expect(await wordsIn(databases[0])).toBe("fix c");
});

test("a baseline waits only so long for a running change, and reading does not wait", async () => {
  const runner = createTestRunner({ connectMs: 2_000 });
  onTestFinished(runner.close);
  const database = await createDatabase();
  const target = { engine: Engine.POSTGRES, dataSource: cluster(), database };
  await (await connect(database)).query(`SELECT pg_advisory_lock(${0x526f6c6c}, ${0x77726974})`);

  const waiting = runner.baseline({ target, version: "1", files: [] });

  await expect(waiting).rejects.toThrow(/a migration is running, in session \d+/);
  expect(await runner.readHistory(target)).toEqual([]);
});

test("history says who lags, names a database that is gone, and creates nothing", async () => {
  const { run, databases, target, each } = await fleetOf("a", "b", "c", "d");
  await run("apply", noting(NUMBERED), each[0]);
  await run("baseline", "--version=9", each[1]);
  await query("postgres", `DROP DATABASE ${databases[3]} WITH (FORCE)`);

  const text = await run("history", target);
  const json = JSON.parse((await run("history", target, "--entries", "--json")).stdout);

  expect(text.code).toBe(1);
  expect(text.stdout).toMatch(/_d .*cannot be read: .*does not exist/);
  expect(text.stdout).toContain("the newest version is 10; 2 behind; 1 could not be read");
  expect(json.databases).toMatchObject([
    { version: "10", appliedCount: 3, behind: false, entries: { length: 3 } },
    { version: "9", behind: true, entries: [{ state: "BASELINE_UP_TO", origin: "baseline" }] },
    { version: "", behind: true, entries: [] },
    { database: databaseName("pg", databases[3]), behind: false },
  ]);
  expect(await hasHistory(databases[2])).toBe(false);
});

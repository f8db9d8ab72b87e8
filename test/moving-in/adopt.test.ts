import { crc32 } from "node:zlib";
import { expect, test } from "vitest";
import { createFleet } from "../cli/fleet.js";
import { folderWith } from "../support/cli.js";
import { query } from "../support/postgres.js";
import { hasHistory, insert, noting, SEEN, wordsIn } from "./setting.js";
import { diesel, flyway, golangMigrate, goose, prisma } from "./tool-tables.js";

const CASES = [
  {
    tool: "Flyway",
    table: flyway(`(null, 'SCHEMA', 'public', null, true), ('1.1', 'BASELINE', 'base', null, true),
      ('1.2', 'SQL', 'V1_2__b.sql', 1, true), ('1.10', 'SQL', 'V1_10__c.sql', 1, true),
      ('1.10', 'UNDO_SQL', 'U1_10__c.sql', 1, true), ('3', 'SQL', 'V3__gone.sql', 1, false),
      ('3', 'DELETE', 'V3__gone.sql', 1, true),
      (null, 'SQL', 'R__same.sql', 1, true), (null, 'SQL', 'R__edited.sql', 1, true),
      (null, 'SQL', 'R__same.sql', ${crc32(insert("same")) | 0}, true)`),
    files: {
      "V1__a.sql": "a",
      "V1_2__b.sql": "b",
      "V1_10__c.sql": "c",
      "R__edited.sql": "edited",
      "R__same.sql": "same",
    },
    runs: ["c edited", "c edited same"],
  },
  {
    tool: "golang-migrate",
    table: golangMigrate("(9, false)"),
    files: { "0001_a.up.sql": "a", "0009_b.up.sql": "b", "0010_c.up.sql": "c" },
  },
  {
    tool: "goose",
    table: goose("(0, true), (1, true), (2, true), (3, true), (3, false), (2, false), (2, true)"),
    files: { "001_a.sql": "a", "002_b.sql": "b", "003_c.sql": "c" },
    header: "-- +goose Up\n",
  },
  {
    tool: "Prisma",
    table: prisma(`('0_init', 'finished'), ('20300101_b', 'rolled back'),
      ('20300101_b', 'finished'), ('20300101_c', 'rolled back')`),
    files: {
      "0_init/migration.sql": "a",
      "20300101_b/migration.sql": "b",
      "20300101_c/migration.sql": "c",
    },
  },
  {
    tool: "Diesel",
    table: diesel("('00000000000000'), ('20300226002946')"),
    files: {
      "00000000000000_setup/up.sql": "a",
      "2030-02-26-002946_b/up.sql": "b",
      "2030-03-01-000000_c/up.sql": "c",
    },
  },
];

test.each(CASES)(
  "apply carries on from $tool, adopted with or without the folder",
  async (each) => {
    const { run, databases, target } = await createFleet(["with", "without"]);
    for (const database of databases) await query(database, SEEN + each.table);
    const folder = noting(each.files, each.header);

    const first = await run("adopt", folder, `--target=pg/${databases[0]}`);
    const second = await run("adopt", `--target=pg/${databases[1]}`);
    expect(first).toMatchObject({ code: 0, stdout: expect.stringContaining(`from ${each.tool} `) });
    expect(second).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("apply PATH --target"),
    });
    expect((await run("history", target)).stdout).not.toContain("behind");

    expect(await run("apply", folder, target)).toMatchObject({ code: 0 });
    expect(await Promise.all(databases.map(wordsIn))).toEqual(each.runs ?? ["c", "c"]);

    const again = JSON.parse((await run("adopt", folder, target, "--json")).stdout);
    expect(again.databases.map(({ error }) => error)).toEqual([undefined, undefined]);
    expect(again.databases[0].recordedCount).toBe(0);
  },
);

test("a dirty or failed entry is refused by name, and the other databases are adopted", async () => {
  const tables = [
    golangMigrate("(7, true)"),
    flyway("('2', 'SQL', 'V2__broken.sql', 1, false)"),
    prisma("('2030_stuck', 'unfinished')"),
    `${golangMigrate("(1, false)")} ${goose("(1, true)")}`,
    golangMigrate("(7, false)"),
    "",
  ];
  const { run, databases, target } = await createFleet([..."abcdef"]);
  for (const [index, sql] of tables.entries()) await query(databases[index], sql);

  const { code, stdout } = await run("adopt", target);

  expect(code).toBe(1);
  expect(stdout).toMatch(/_a +failed: .*version 7 is dirty/);
  expect(stdout).toMatch(/_b +failed: .*V2__broken.sql failed/);
  expect(stdout).toMatch(/_c +failed: .*2030_stuck failed/);
  expect(stdout).toMatch(/_d +failed: .*several histories.*--table/);
  expect(stdout).toMatch(/_f +nothing to adopt/);
  const adopted = await Promise.all(databases.map(hasHistory));
  expect(adopted).toEqual([false, false, false, false, true, false]);

  await query(databases[3], 'ALTER TABLE goose_db_version RENAME TO "Our Log"');
  const chosen = await run("adopt", `--target=pg/${databases[3]}`, "--table=public.Our Log");
  expect(chosen.stdout).toContain("recorded 1 row from goose");
});

test("a gap stays a gap, and a rollback after the adoption is refused", async () => {
  const { run, databases, target } = await createFleet(["a"]);
  await query(databases[0], SEEN + goose("(0, true), (1, true), (3, true)"));
  const folder = noting({ "1_a.sql": "a", "2_b.sql": "b", "3_c.sql": "c" });

  expect((await run("adopt", folder, target, "--dry-run")).stdout).toContain("would record 2 rows");
  expect(await hasHistory(databases[0])).toBe(false);

  expect((await run("adopt", folder, target)).stderr).toMatch(/not 2_b.sql.*--allow-out-of-order/);
  expect((await run("apply", folder, target, "--json")).stdout).toContain("out of order");
  await run("apply", folder, target, "--allow-out-of-order");
  expect(await wordsIn(databases[0])).toBe("b");

  await query(databases[0], "DELETE FROM goose_db_version WHERE version_id = 3");
  expect((await run("adopt", target)).stdout).toContain("3 was adopted earlier");
});

test("apply stops where another tool's table is filled, and only there", async () => {
  const { run, databases, target } = await createFleet(["empty", "filled"]);
  const [empty, filled] = databases;
  await query(empty, SEEN + golangMigrate() + goose("(0, true)"));
  await query(filled, SEEN + golangMigrate("(1, false)"));
  const folder = folderWith({
    "1_fill.sql": "INSERT INTO schema_migrations VALUES (5, false);",
    "2_b.sql": insert("b"),
  });

  expect((await run("apply", folder, target)).code).toBe(1);
  const oneOff = await run("apply", `${noting({ "fix.sql": "fix" })}/fix.sql`, target, "--json");

  expect(oneOff.stdout).toMatch(/rollwright adopt.*no version is stopped too/);
  expect([await wordsIn(empty), await wordsIn(filled)]).toEqual(["b fix", ""]);
  expect(await hasHistory(filled)).toBe(false);
});

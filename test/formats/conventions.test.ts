import { join } from "node:path";
import { expect, test } from "vitest";
import type { ReadFlags } from "../../cli/command.js";
import { readMigrations } from "../../cli/read-migrations.js";
import { Plan_VersionOrder } from "../../client/index.js";
import { folderWith } from "../support/cli.js";

const NO_TRANSACTION = "SELECT 1;\n-- rollwright:no-transaction\n";

function folderOf(...paths: string[]) {
  return folderWith(Object.fromEntries(paths.map((path) => [path, ""])));
}

async function textsOf(files: Record<string, string | Buffer>, options?: ReadFlags) {
  return (await readMigrations(folderWith(files), options)).files.map(
    ({ content }) => `${Buffer.from(content)}`,
  );
}

function journal(...tags: string[]) {
  return { "meta/_journal.json": JSON.stringify({ entries: tags.map((tag) => ({ tag })) }) };
}

test.each([
  [
    ["01_a.up.sql", "01_a.down.sql", "02_scale_down.up.sql", "atlas.sum"],
    ["01", "02"],
  ],
  [
    ["001.do.a.sql", "001.undo.a.sql", "002.do.sql", "002.undo.sql"],
    ["001", "002"],
  ],
  [
    ["1_a.sql", "1_a_down.sql", "2_b_up.sql", "2_b_rollback.sql", "3_revert_b.sql"],
    ["1", "2", "3"],
  ],
  [
    ["1_a.sql", "1_a.rollback.sql", "2_b.sql", "rollback/2_b.sql", "2_b_test.go"],
    ["1", "2"],
  ],
  [
    ["V1_2__a.sql", "x/y/V1.10__scale.down.sql", "undo/U1_2__a.sql", "V3.sql"],
    ["1.2", "3", "1.10"],
  ],
  [
    ["R__drill.sql", "R__drill_down.sql"],
    ["", ""],
  ],
])("of %j, only the up files are read", async (paths, versions) => {
  const { files, versionOrder } = await readMigrations(folderOf(...paths));

  expect(files.map(({ version }) => version)).toEqual(versions);
  expect(versionOrder).toBe(Plan_VersionOrder.NUMERIC);
});

test.each([
  [
    ["0_x/migration.sql", "0_x/down.sql", "init/migration.sql", "migration_lock.toml"],
    ["0_x", "init"],
  ],
  [
    ["2020-01_a/up.sql", "2020-01_a/down.sql", "2020-01_undo/up.sql"],
    ["2020-01_a", "2020-01_undo"],
  ],
])("the versions of %j are whole folder names", async (paths, versions) => {
  const { files, versionOrder } = await readMigrations(folderOf(...paths));

  expect(files.map(({ version }) => version)).toEqual(versions);
  expect(versionOrder).toBe(Plan_VersionOrder.TEXT);
});

test("repeatable files come last, by description, in which an underscore is a space", async () => {
  const { files } = await readMigrations(folderOf("R__aB.sql", "z/R__a_z.sql", "z/V1__a.sql"));

  expect(files).toMatchObject([
    { path: "z/V1__a.sql", repeatable: false },
    { path: "z/R__a_z.sql", repeatable: true, version: "" },
    { path: "R__aB.sql", repeatable: true, version: "" },
  ]);
});

test.each([
  [["V1__a.sql", "afterMigrate__grants.sql"], /afterMigrate__grants.sql is a Flyway callback/],
  [["V1__a.sql", "B1__all.sql"], /B1__all.sql is a Flyway baseline/],
  [["V1__a.sql", "V2__b.java"], /V2__b.java/],
  [["V1__a.sql", "rollback/V2__b.sql"], /rollback\/V2__b.sql is in a folder named for undoing/],
  [["V1__a.sql", "x/V1.0__b.sql"], /same version/],
  [["R__a.sql", "x/R__a.sql"], /same description/],
  [["1_a.up.sql", "2_b.up.sql", "3_wipe.sql"], /3_wipe.sql/],
  [["1_a.sql", "schema.sql"], /schema.sql/],
  [["1_a.sql", "2_a_rollback.sql"], /2_a_rollback.sql is named as if/],
  [["1_a/up.sql", "2_b/up.yaml"], /2_b\/up.yaml/],
  [["1_a/migration.sql", "drafts/migration.sql"], /drafts/],
  [["1_a.down.sql"], /no .sql file/],
])("%j is refused by name", async (paths, message) => {
  await expect(readMigrations(folderOf(...paths))).rejects.toThrow(message);
});

test.each([
  "x.down.sql",
  "1_a.DOWN.SQL",
  "1_a/down.sql",
  "U1__a.sql",
  "1.undo.a.sql",
  "1_a_down.sql",
  "rollback.sql",
  "rollback_1.sql",
  "down/1_a.sql",
  "1_a.down.sql.bak",
  "1_undo_twin.sql",
])("%s is refused when it is given by itself", async (path) => {
  const file = join(folderOf(path, "1_twin.sql"), path);

  await expect(readMigrations(file)).rejects.toThrow(/"down" part|as if it undid/);
});

test.each([
  ["1_a/migration.sql", { path: "1_a/migration.sql", version: "1_a" }],
  ["2_b/up.sql", { path: "2_b/up.sql", version: "2_b" }],
  ["2_b", { path: "2_b/up.sql", version: "2_b" }],
  ["fix/up.sql", { path: "up.sql", version: "" }],
  ["R__a.sql", { path: "R__a.sql", repeatable: true }],
])("%s by itself is known as it is in its folder", async (path, file) => {
  const folder = folderOf(
    "1_a/migration.sql",
    "2_b/up.sql",
    "2_b/down.sql",
    "fix/up.sql",
    "R__a.sql",
  );

  expect((await readMigrations(join(folder, path))).files).toMatchObject([file]);
});

test("settings beside a file are honoured", async () => {
  const diesel = { "1/up.sql": "SELECT 1;", "1/metadata.toml": "run_in_transaction = false\r\n" };
  const flyway = { "V1.sql": "SELECT 1;", "V1.sql.conf": "# slow\nexecuteInTransaction=false" };
  const legacy = { "V1.sql": Buffer.from([0xe9]), "V1.sql.conf": "encoding=ISO-8859-1" };

  expect(await textsOf(diesel)).toEqual([NO_TRANSACTION]);
  expect(await textsOf(flyway)).toEqual([NO_TRANSACTION]);
  expect(await textsOf(legacy)).toEqual(["é"]);
  await expect(textsOf({ "V1.sql": "", "V1.sql.conf": "shouldExecute=a==b" })).rejects.toThrow(
    /V1.sql.conf has "shouldExecute/,
  );
});

test("Flyway's placeholders are filled or refused, unless they are turned off", async () => {
  const text = `\nSELECT '\${who}';`;

  expect(await textsOf({ "V1.sql": text }, { placeholder: ["who=$&="] })).toEqual([
    "\nSELECT '$&=';",
  ]);
  expect(await textsOf({ "V1.sql": text, "V1.sql.conf": "placeholderReplacement=false" })).toEqual([
    text,
  ]);
  expect(await textsOf({ "1.sql": text })).toEqual([text]);
  await expect(textsOf({ "V1.sql": text })).rejects.toThrow(/V1.sql, line 2.*--placeholder who=/);
});

test("Drizzle's breakpoints end statements, and its journal must agree with the folder", async () => {
  const files = {
    "0_a.sql": "A;--> statement-breakpoint\nB\n--> statement-breakpoint\nC",
    "1_b.sql": "",
  };

  expect(await textsOf({ ...files, ...journal("0_a", "1_b") })).toEqual(["A;\nB\n;\nC", ""]);
  await expect(textsOf({ ...files, ...journal("0_a") })).rejects.toThrow(/1_b.sql is not in/);
  await expect(textsOf({ ...files, ...journal("1_b", "0_a") })).rejects.toThrow(
    /1_b.sql before 0_a/,
  );
});

test("a file that Drizzle's journal lacks is refused by itself too", async () => {
  const folder = folderWith({ "1_b_down.sql": "", ...journal("0_a") });

  await expect(readMigrations(join(folder, "1_b_down.sql"))).rejects.toThrow(/is not in/);
});

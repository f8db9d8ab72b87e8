import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../test/support/cli.js";
import type { ReadFlags } from "./command.js";
import { readMigrations } from "./read-migrations.js";

const TEXT = "SELECT 1;\r\nSELECT '€ “é”';\r\n";
const WINDOWS_1252 = Buffer.from("SELECT 1;\r\nSELECT '\x80 \x93\xe9\x94';\r\n", "latin1");

async function versionsOf(root: string, options?: ReadFlags) {
  return (await readMigrations(root, options)).files.map(({ version }) => version);
}

async function textOf(content: Uint8Array, encoding?: string) {
  const { files } = await readMigrations(folderWith({ "1.sql": content }), { encoding });
  return Buffer.from(files[0].content).toString();
}

test("a Drizzle folder is read, and what is no migration is passed over", async () => {
  const folder = folderWith({
    "0000_first.sql": "",
    "0001_2fa.SQL": "",
    "meta/0000_snapshot.json": "{}",
    "README.md": "",
    "._0000_first.sql": "",
  });

  expect(await versionsOf(folder)).toEqual(["0000", "0001"]);
});

test.each([
  ["0007_add.sql", "0007"],
  ["1.10-add.sql", "1.10"],
  ["2030-01-31_add.sql", "2030-01-31"],
  ["2030-01-31.2-add.sql", "2030-01-31.2"],
  ["2030_01_31_120000_2fa.sql", "2030_01_31_120000"],
  ["20300131_02_add.sql", "20300131_02"],
  ["20300131120000_10_more.sql", "20300131120000"],
  ["2fa_reset.sql", ""],
  ["backfill.sql", ""],
])("%s by itself has the version '%s'", async (name, version) => {
  expect(await versionsOf(join(folderWith({ [name]: "" }), name))).toEqual([version]);
});

test.each([
  [{ "1_a.sql": "", "01_b.sql": "" }, /01_b.sql and 1_a.sql have the same version/],
  [{ "1_a.sql": "", "seed.sql": "" }, /seed.sql/],
  [{ "1_a.sql": "", "old/2_b.sql": "" }, /old\/2_b.sql/],
  [{ "1_a.sql": "", "2_b.py": "" }, /2_b.py/],
  [{ "1_a.sql": WINDOWS_1252 }, /1_a.sql, line 2, is not valid UTF-8.*--encoding/],
  [{ "1_a.sql": Buffer.from("SELECT 1", "utf16le") }, /line 1, holds a NUL/],
  [{ "README.md": "" }, /no .sql file/],
])("a folder that could be misread is refused (%#)", async (files, message) => {
  await expect(readMigrations(folderWith(files))).rejects.toThrow(message);
});

test("--ignore covers names at any depth, and whole folders", async () => {
  const folder = folderWith({ "1.sql": "", "a/seed_x.sql": "", "old/2.sql": "" });

  expect(await versionsOf(folder, { ignore: ["seed_*", "./old/"] })).toEqual(["1"]);
});

test("a link in a circle is harmless, and a broken link to a migration is an error", async () => {
  const folder = folderWith({ "1.sql": "" });
  symlinkSync(folder, join(folder, "self"));
  expect(await versionsOf(folder)).toEqual(["1"]);

  symlinkSync("gone", join(folder, "2.sql"));
  await expect(readMigrations(folder)).rejects.toThrow(/Cannot read .*2.sql/);
});

test.each([
  ["UTF-16LE", Buffer.from(`\uFEFF${TEXT}`, "utf16le"), undefined],
  ["UTF-16BE", Buffer.from(`\uFEFF${TEXT}`, "utf16le").swap16(), undefined],
  ["UTF-16 with no mark", Buffer.from(TEXT, "utf16le"), "utf-16le"],
  ["windows-1252", WINDOWS_1252, "windows-1252"],
  ["UTF-8 among legacy files", Buffer.from(TEXT), "windows-1252"],
])("%s gives the same text", async (_, content, encoding) => {
  expect(await textOf(content, encoding)).toBe(TEXT);
});

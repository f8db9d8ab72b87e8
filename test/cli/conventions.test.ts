import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../support/cli.js";
import { query } from "../support/postgres.js";
import { createFleet } from "./fleet.js";

const CREATE = "CREATE TABLE seen (id serial, word text);";

function insert(word: string) {
  return `INSERT INTO seen (word) VALUES ('${word}');`;
}

async function createTarget() {
  const { run, databases, target } = await createFleet(["a"]);

  return {
    apply: (...args: string[]) => run("apply", ...args, target),
    words: async () =>
      (await query(databases[0] ?? "", "SELECT word FROM seen ORDER BY id")).map(
        ({ word }) => word,
      ),
  };
}

test("a Flyway folder runs in numeric order, and a repeatable file whenever it changes", async () => {
  const { apply, words } = await createTarget();
  const folder = folderWith({
    "V1.9__create.sql": CREATE,
    "data/V1_10__fill.sql": insert(`\${word}`),
    "U1.9__create.sql": "DROP TABLE seen;",
  });

  for (const word of ["a", "a", "b", "a"]) {
    writeFileSync(join(folder, "R__word.sql"), insert(word));
    expect(await apply(folder, "--placeholder", "word=filled")).toMatchObject({ code: 0 });
  }

  expect(await words()).toEqual(["filled", "a", "b", "a"]);
});

test("Diesel folders run in text order, outside a transaction where their metadata says so", async () => {
  const { apply, words } = await createTarget();
  const folder = folderWith({
    "20300101000000_a/up.sql": `${CREATE} CREATE TYPE mood AS ENUM ('sad');`,
    "20300101000000_a/down.sql": "DROP TABLE seen;",
    "20300202_b/up.sql":
      "ALTER TYPE mood ADD VALUE 'glad'; INSERT INTO seen (word) SELECT 'glad'::mood;",
    "20300202_b/metadata.toml": "run_in_transaction = false",
  });

  expect(await apply(folder)).toMatchObject({ code: 0 });
  expect((await apply(join(folder, "20300202_b/up.sql"))).stdout).toContain("1 already applied");
  expect(await words()).toEqual(["glad"]);
});

test("an error names the line on disk, and an applied file's down section may be edited", async () => {
  const { apply, words } = await createTarget();
  const downFirst = "-- +migrate Down\r\nDROP TABLE seen; -- 🙂\r\n-- +migrate Up\r\n";
  const folder = folderWith({
    "1_create.sql": `-- +migrate Up\n${CREATE}\n-- +migrate Down\n`,
    "2_fill.sql": `${downFirst}SELECT\r\nnothing;`,
  });

  const failed = await apply(folder);
  expect(failed.code).toBe(1);
  expect(failed.stdout + failed.stderr).toMatch(/2_fill.sql.*line 5/s);

  writeFileSync(
    join(folder, "1_create.sql"),
    `-- +migrate Up\n${CREATE}\n\n-- +migrate Down\nDROP TABLE seen;`,
  );
  writeFileSync(join(folder, "2_fill.sql"), downFirst + insert("two"));
  expect((await apply(folder)).stdout).toContain("1 applied, 1 already applied");
  expect(await words()).toEqual(["two"]);
});

test("a failure undoes the file's open transaction, but not what its END committed", async () => {
  const { apply, words } = await createTarget();
  const folder = folderWith({
    "1.sql": `${CREATE}\n${insert("kept")}\nEND;\nBEGIN;\n${insert("undone")}\nSELECT nothing;\nCOMMIT;`,
  });

  expect(await apply(folder)).toMatchObject({ code: 1, stdout: expect.stringContaining("line 6") });
  expect(await words()).toEqual(["kept"]);
});

import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readMigrations } from "../../cli/read-migrations.js";
import { readSections } from "../../formats/sections.js";
import { folderWith } from "../support/cli.js";

const MARKERS = [
  ["-- +goose Up", "-- +goose Down"],
  ["--+goose up", "\t--  +goose DOWN "],
  ["-- migrate:up", "-- migrate:down transaction:false"],
  ["-- +migrate Up", "-- +migrate Down notransaction"],
  ["# --- !Ups", "# --- !Downs"],
];

async function upPartOf(text: string, placeholder?: string[]) {
  const file = join(folderWith({ "change.sql": text }), "change.sql");
  return Buffer.from((await readMigrations(file, { placeholder })).files[0].content).toString();
}

test("in any order of sections, up statements stay on their lines and down ones are gone", () => {
  const sections = fc.array(fc.tuple(fc.boolean(), fc.nat(3)), { maxLength: 6 });
  const endings = fc.constantFrom("\n", "\r\n", "\r");

  const property = fc.property(
    fc.constantFrom(...MARKERS),
    sections,
    endings,
    ([up, down], parts, ending) => {
      const lines = [...parts, [true, 1] as const].flatMap(([isUp, count]) => [
        isUp ? up : down,
        ...Array(count).fill(isUp ? "UP;" : "DOWN;"),
      ]);
      const part = readSections("1.sql", `\uFEFF${lines.join(ending)}`, new Map());

      expect(part?.noTransaction).toBe(false);
      expect(part?.text.trimEnd().split(ending)).toEqual(
        lines.map((line) => (line === "UP;" ? line : "")),
      );
    },
  );
  fc.assert(property, { seed: 1 });
});

test.each([...MARKERS, ["", "---- create above / drop below ----"], ["", "-- //@UNDO"]])(
  "what follows %s and %s has no bearing on the text that is sent",
  async (up, down) => {
    for (const rest of ["", "DROP TABLE a;", "\n\nDROP TABLE 'b;\n"]) {
      expect(await upPartOf(`${up}\nA;\n\n${down}\n${rest}`)).toBe("\nA;\n");
    }
  },
);

test.each([
  "-- +goose NO TRANSACTION\n-- +goose Up\nA;",
  "-- +goose Up\nA;\n-- +goose Down\n-- +goose NO TRANSACTION\nB;",
  "-- migrate:up transaction:false\r\nA;",
  "-- +migrate Up notransaction\nA;",
])("%j runs outside a transaction", async (text) => {
  expect(await upPartOf(text)).toMatch(/A;\n+-- rollwright:no-transaction\n$/);
});

test("StatementEnd ends a statement that has no semicolon", async () => {
  const block = (sql: string) => `-- +goose StatementBegin\n${sql}\n-- +goose StatementEnd\n`;

  expect(await upPartOf(`-- +goose Up\n${block("A -- a;")}${block("B;")}`)).toBe(
    "\n\nA -- a;\n;\n\nB;\n",
  );
});

test("goose's variables are filled only while ENVSUB is on", async () => {
  const text = `-- +goose Up\n-- +goose ENVSUB ON\n$A \${B:-x} $1;\n-- +goose ENVSUB OFF\n$$ $A $$;`;

  expect(await upPartOf(text, ["A=a", "B=b"])).toBe("\n\na b $1;\n\n$$ $A $$;\n");
  await expect(upPartOf(text, ["A=a"])).rejects.toThrow(/line 3.*--placeholder B=/);
});

test("plain Up and Down headings divide a file, and remarks do not", async () => {
  expect(await upPartOf("-- Up Migration\nA;\n-- Down Migration\nB;")).toBe(
    "-- Up Migration\nA;\n",
  );

  for (const text of [
    "-- Rollback:\n--   B;\n\nA;",
    "-- Up\nA;\n/*\n-- Down\nB;\n*/",
    "A;\n-- DOWN\n-- B;",
  ]) {
    expect(await upPartOf(text)).toBe(text);
  }
});

test.each([
  ["-- +goose Up\nA;\n-- +goose Dwon\nB;", /line 3, has an unknown marker/],
  ["-- migrate:up\nA; -- migrate:down\nB;", /line 2, has a "down" marker after/],
  ["A;\n-- migrate:down\nB;", /line 2.*no line marks an "up"/],
  ["A;\n-- +migrate Up\nB;", /line 2.*statements stand before it/],
  ["A;\n-- ==== ROLLBACK ====\nB;", /line 2, has statements under/],
  ["-- Down\n-- why\nB;\n-- Up\nA;", /line 1, has statements under/],
])("%j is refused by line", async (text, message) => {
  await expect(upPartOf(text)).rejects.toThrow(message);
});

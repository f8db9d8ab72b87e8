import { join } from "node:path";
import { expect, test } from "vitest";
import { readMigrations } from "../../cli/read-migrations.js";
import { Engine } from "../../client/index.js";
import { folderWith } from "../support/cli.js";

const folderOf = (...paths) => folderWith(Object.fromEntries(paths.map((path) => [path, ""])));

test.each([
  [
    ["1_a.json", "2_b.JSONL", "package.json", "tsconfig.build.json", "a.md"],
    Engine.MONGODB,
    ["1", "2"],
  ],
  [["01_a.up.json", "01_a.down.json", "02_config.up.json"], Engine.MONGODB, ["01", "02"]],
  [["1_config.json", "2_package.json", "mongo-config.json"], Engine.MONGODB, ["1", "2"]],
  [["V1__config.json", "V2__app.config.json", "R__config.json"], Engine.MONGODB, ["1", "2", ""]],
  [
    ["V1__a.http", "x/V2_1__b.es", "R__c.http", "mappings/a.json"],
    Engine.ELASTICSEARCH,
    ["1", "2.1", ""],
  ],
  [["1_a/up.http", "1_a/down.http", "2_b/up.http"], Engine.ELASTICSEARCH, ["1_a", "2_b"]],
  [["1_a.sql", "2_seed.json", "3_seed.json", "package.json", "api.http"], Engine.POSTGRES, ["1"]],
])("%j is read in its language", async (paths, engine, versions) => {
  const { language, files } = await readMigrations(folderOf(...paths));

  expect(language.engine).toBe(engine);
  expect(files.map(({ version }) => version)).toEqual(versions);
});

test.each([
  [["1_a.json", "seed.json"], /like 0001_name.json.*\n {2}seed.json/],
  [["1_a.json", "1_b.jsonl"], /same version/],
  [["1_a.http", "2_b.http", "3_c.json"], /3_c.json/],
  [["1_a.json", "2_b.ndjson"], /2_b.ndjson/],
  [["1_a.json", "2_b.js"], /2_b.js.*JavaScript is never run/s],
  [["20300101000000-users.js", "package.json"], /users.js.*command document/s],
  [["1_a.json", "2_scale_down.json"], /rename it\. If not/],
  [["package.json", "meta/0000_snapshot.json"], /no .sql file.*\.json/],
])("%j is refused by name", async (paths, message) => {
  await expect(readMigrations(folderOf(...paths))).rejects.toThrow(message);
});

test("a single file has the version that it has in its folder, or is a one-off", async () => {
  const folder = folderOf("7_a.json", "7_a.down.json", "fix.http", "fix.js", "8_b/up.json");
  const read = async (path) => (await readMigrations(join(folder, path))).files;

  expect(await read("7_a.json")).toMatchObject([{ version: "7" }]);
  expect(await read("fix.http")).toMatchObject([{ version: "", repeatable: false }]);
  expect(await read("8_b")).toMatchObject([{ version: "8_b" }]);
  await expect(read("7_a.down.json")).rejects.toThrow(/"down" part/);
  await expect(read("fix.js")).rejects.toThrow(/JavaScript is never run/);
});

test.each(["V1__a.json", "1_a.http"])("nothing meant for SQL alters %s", async (name) => {
  const text = `{"a": "\${b} --> statement-breakpoint",\r\n "c": "; -- migrate:down -- +goose Up é"}\n\n`;
  const folder = folderWith({
    [name]: Buffer.from(`\uFEFF${text}`, "utf16le"),
    [`${name}.conf`]: "executeInTransaction=false",
  });

  expect(
    (await readMigrations(folder)).files.map(({ content }) => `${Buffer.from(content)}`),
  ).toEqual([text]);
});

test("--placeholder fills the variables of requests, and is refused for commands", async () => {
  const read = (name) =>
    readMigrations(folderWith({ [name]: `{"\${a}": "\${b}"}` }), { placeholder: ["b=$&"] });

  expect(`${Buffer.from((await read("1_a.http")).files[0].content)}`).toBe(`{"\${a}": "$&"}`);
  await expect(read("V1__a.json")).rejects.toThrow(/only SQL and HTTP/);
});

test.each(["# migrate:down", "### Down", "// +goose Down"])(
  "what stands under %s is not run with the rest",
  async (marker) => {
    const folder = folderWith({ "1_a.http": `PUT /a\r\n\r\n${marker}\r\nDELETE /a` });

    await expect(readMigrations(folder)).rejects.toThrow(/1_a.http, line 3, looks like/);
  },
);

import { expect, test } from "vitest";
import { readChangeFile } from "./change-file.js";

const read = (name, content = "select 1;") => readChangeFile(new File([content], name));

test.each([
  ["0007_note.sql", "0007"],
  ["000001_users.up.sql", "000001"],
  ["V1_2__countdown.sql", "1.2"],
  ["2024-01-31-1200_note.sql", "2024-01-31-1200"],
  ["2fa.sql", ""],
  ["7.json", "7"],
  ["V3.http", "3"],
])("%s suggests the version '%s'", async (name, version) => {
  expect(await read(name)).toMatchObject({ version });
});

test.each([
  "1_a.down.sql",
  "down.sql",
  "1_a.down.json",
  "U1_2__a.sql",
  "001.undo.a.sql",
  "7_a_rollback.sql",
])("%s is refused for its name", async (name) =>
  expect(await read(name)).toEqual({ path: name, reason: "downName" }),
);

test.each([
  "-- +goose Down",
  "--migrate:down",
  "select 2; -- +migrate Down",
  "# --- !Downs",
  "---- create above / drop below ----",
  "-- //@UNDO",
  "-- Down Migration",
  "-- ==== ROLLBACK ====",
])("a file with the line %s is refused", async (marker) => {
  const refusal = await read("1_a.sql", `select 1;\r\n${marker}\r\ndrop table a;`);
  expect(refusal).toMatchObject({ reason: "downSection" });
});

test("only SQL has markers within a line, and JavaScript is refused", async () => {
  expect(await read("1_a.json", '{"insert": "a; -- migrate:down"}')).toHaveProperty("content");
  expect(await read("1_a.http", "PUT /a\n# migrate:down")).toMatchObject({ reason: "downSection" });
  expect(await read("1_a.js")).toMatchObject({ reason: "script" });
});

test("UTF-8 keeps its bytes, marked UTF-16 is converted, and nothing else is guessed at", async () => {
  const text = "-- slow down, café\r\nselect 1;";
  const contentOf = async (bytes) => Buffer.from((await read("a.sql", bytes)).content).toString();

  expect(await contentOf(`\ufeff${text}`)).toBe(`\ufeff${text}`);
  expect(await contentOf(Buffer.from(`\ufeff${text}`, "utf16le"))).toBe(text);
  for (const bytes of [Buffer.from(text, "latin1"), Buffer.from("select 1", "utf16le")]) {
    expect(await read("a.sql", bytes)).toMatchObject({ reason: "encoding" });
  }
});

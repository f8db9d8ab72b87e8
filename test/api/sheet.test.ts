import { createHash } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { directClient, refusalOf } from "../support/direct-client.js";
import { query } from "../support/postgres.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";
import { openTestStore } from "../support/store.js";

const MIB = 1024 * 1024;
const parent = "projects/default";

let server: TestServer;
let sheets: TestServer["client"]["sheets"];

beforeAll(async () => {
  server = await startSharedTestServer();
  sheets = server.client.sheets;
  return server.stop;
});

function request(content: string | Uint8Array) {
  return { parent, sheet: { content: Buffer.from(content) } };
}

function nameOf(content: string) {
  return `${parent}/sheets/${createHash("sha256").update(content).digest("hex")}`;
}

test.each(["", "select 1;", "\ufeffselect 'é';\r\n"])(
  "%j is named by its exact bytes",
  async (text) => {
    const created = await sheets.createSheet(request(text));

    expect(created.name).toBe(nameOf(text));
    expect(Buffer.from(created.content).toString()).toBe(text);
    expect(await sheets.createSheet(request(text))).toEqual(created);
    expect(await sheets.getSheet({ name: created.name })).toEqual(created);
    expect(await sheets.getSheet({ name: created.name, raw: true })).toEqual(created);
  },
);

test("replies are cut at a character before 2 MiB unless raw is asked for", async () => {
  const text = "€".repeat(MIB);
  const created = await sheets.createSheet(request(text));

  for (const sheet of [created, await sheets.getSheet({ name: created.name })]) {
    expect(sheet.content.length).toBe(2 * MIB - 2);
    expect(sheet.contentSize).toBe(BigInt(3 * MIB));
  }
  const { content } = await sheets.getSheet({ name: created.name, raw: true });
  expect(Buffer.from(text).equals(content)).toBe(true);
});

test("a batch answers in the order of its requests, repeats included", async () => {
  const texts = ["b", "a", "b", "c"];
  const requests = texts.map((text) => ({ ...request(text), parent: text === "a" ? "" : parent }));

  const reply = await sheets.batchCreateSheets({ parent, requests });

  expect(reply.sheets.map((sheet) => sheet.name)).toEqual(texts.map(nameOf));
});

test.each([
  [
    request(Buffer.from("a\nb\xe9", "latin1")),
    "sheet.content: is not valid UTF-8 at line 2, byte offset 3",
  ],
  [request("é\r\n\n\0"), "sheet.content: holds a NUL at line 3, byte offset 5"],
  [{ ...request("a"), parent: "projects/other" }, "parent: must be empty or"],
])("a bad request is named, and its batch stores nothing (%#)", async (bad, problem) => {
  const refusal = await refusalOf(
    sheets.batchCreateSheets({ parent, requests: [request("unstored"), bad] }),
  );

  expect(refusal).toContain(`InvalidArgument: requests[1].${problem}`);
  expect(await refusalOf(sheets.getSheet({ name: nameOf("unstored") }))).toMatch(/^NotFound/);
});

test("an unknown project and a malformed name are told apart", async () => {
  expect(await refusalOf(sheets.createSheet({ ...request("a"), parent: "projects/none" }))).toMatch(
    /^NotFound: parent: /,
  );
  expect(await refusalOf(sheets.getSheet({ name: `${parent}/sheets/12` }))).toMatch(
    /^InvalidArgument: name: /,
  );
});

test("one byte over 128 MiB is refused", async () => {
  const content = Buffer.alloc(128 * MIB + 1, "a");

  expect(await refusalOf(sheets.createSheet({ parent, sheet: { content } }))).toMatch(
    /^ResourceExhausted: .*128 MiB/,
  );
});

test("a sheet resolves under any project, for those who may read one that stored it", async () => {
  const store = await openTestStore({ database: server.database });
  await server.client.projects.createProject({ projectId: "shop" });
  const shop = directClient(store, { projects: ["shop"] }).sheets;
  const name = (await sheets.createSheet(request("shared"))).name.replace("default", "shop");

  expect(await directClient(store).sheets.getSheet({ name })).toMatchObject({ name });
  expect(await refusalOf(shop.getSheet({ name }))).toMatch(/^NotFound/);
  expect(await refusalOf(shop.createSheet(request("shared")))).toMatch(/^NotFound/);

  await shop.createSheet({ ...request("shared"), parent: "projects/shop" });
  expect(await refusalOf(shop.getSheet({ name: nameOf("shared") }))).toBe("accepted");
  expect(
    await query(server.database, "select 1 from sheet_blob where content = 'shared'"),
  ).toHaveLength(1);
});

test("a cached sheet is served without the database", async () => {
  const store = await openTestStore({ database: server.database });
  const { name } = await sheets.createSheet(request("cached"));
  const first = await directClient(store).sheets.getSheet({ name });

  await store.close();

  expect(await directClient(store).sheets.getSheet({ name })).toEqual(first);
});

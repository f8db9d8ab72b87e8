import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { connect, query } from "../../test/support/postgres.js";
import { openTestStore } from "../../test/support/store.js";
import { isUnavailable } from "../errors.js";
import { findReadableSheets, readSheetFull, SHEET_START_BYTES } from "./read-sheets.js";
import { storeSheets } from "./store-sheets.js";

function sheetOf(text: string) {
  const content = Buffer.from(text);
  const sha256 = createHash("sha256").update(content).digest("hex");
  return { sha256, checksum: createHash("sha256").update(sha256).digest("hex"), content };
}

test("both reads give back the exact bytes", async () => {
  const { db, sheets } = await openTestStore();
  const stored = ["", "\ufeffselect 1;\r\n", "\\.\n\\x00\t'😀'\\N"].map(sheetOf);
  await storeSheets(db, "default", stored);

  for (const { sha256, content } of stored) {
    expect(await sheets.getSheetFull(sha256)).toEqual({ content, size: content.length });
    expect(await sheets.getSheetMetadata(sha256)).toEqual({ content, size: content.length });
  }
});

test("metadata holds every whole character within 2 MiB, and the full size", async () => {
  const { db, sheets } = await openTestStore();
  const character = fc.constantFrom("a", "é", "€", "😀");

  await fc.assert(
    fc.asyncProperty(character, fc.nat(2), fc.array(character), async (filler, words, end) => {
      const fillerBytes = SHEET_START_BYTES - 4 * words;
      const start = filler.repeat(Math.floor(fillerBytes / Buffer.byteLength(filler)));
      const { sha256, checksum, content } = sheetOf(start + end.join(""));
      await storeSheets(db, "default", [{ sha256, checksum, content }]);

      const kept = [...end];
      while (Buffer.byteLength(start + kept.join("")) > SHEET_START_BYTES) kept.pop();

      const metadata = await sheets.getSheetMetadata(sha256);
      expect(metadata?.size).toBe(content.length);
      expect(metadata?.content.equals(Buffer.from(start + kept.join("")))).toBe(true);
      expect((await sheets.getSheetFull(sha256))?.content.equals(content)).toBe(true);
    }),
    { seed: 5, numRuns: 12 },
  );
});

test("batches that race in opposite orders all succeed, and store each content once", async () => {
  const { db, database } = await openTestStore();
  const all = Array.from({ length: 300 }, (_, index) => sheetOf(`select ${index};`));

  await Promise.all(
    Array.from({ length: 30 }, (_, index) => {
      const batch = all.slice(index * 8, index * 8 + 68);
      return storeSheets(db, "default", index % 2 ? batch.reverse() : [...batch, ...batch]);
    }),
  );

  expect(await query(database, "select count(*)::int from sheet_blob")).toEqual([{ count: 300 }]);
  expect(await query(database, "select count(*)::int from project_sheet")).toEqual([
    { count: 300 },
  ]);
});

test("a batch that fails leaves nothing behind", async () => {
  const { db, database } = await openTestStore();
  const malformed = { ...sheetOf("b"), content: Buffer.from([0xff]) };

  await expect(storeSheets(db, "absent", [sheetOf("a")])).rejects.toThrow("foreign key");
  await expect(storeSheets(db, "default", [sheetOf("a"), malformed])).rejects.toThrow("UTF8");

  expect(await query(database, "select * from sheet_blob")).toEqual([]);
});

test("content that is stored already is not sent again", async () => {
  const { db, database } = await openTestStore();
  const sheet = sheetOf("select 1");
  await query(database, "insert into project (id) values ('other')");
  await storeSheets(db, "default", [sheet]);

  await storeSheets(db, "other", [{ ...sheet, content: Buffer.from([0xff]) }]);

  const readable = new Map([[sheet.sha256, sheet.checksum]]);
  const asked = [sheet.sha256, sheetOf("absent").sha256];
  expect(await findReadableSheets(db, asked, ["other"])).toEqual(readable);
  expect(await findReadableSheets(db, asked, undefined)).toEqual(readable);
  expect(await findReadableSheets(db, asked, [])).toEqual(new Map());
});

test.each(["getSheetMetadata", "getSheetFull"] as const)(
  "%s caches a sheet, and never its absence",
  async (read) => {
    const cached = await openTestStore();
    const other = await openTestStore({ database: cached.database });
    const sheet = sheetOf("select 1");

    expect(await cached.sheets[read](sheet.sha256)).toBeUndefined();
    await storeSheets(cached.db, "default", [sheet]);
    expect(await cached.sheets[read](sheet.sha256)).toBeDefined();

    await query(cached.database, "truncate sheet_blob cascade");
    expect(await cached.sheets[read](sheet.sha256)).toBeDefined();
    expect(await other.sheets[read](sheet.sha256)).toBeUndefined();
  },
);

test("concurrent reads share one query", async () => {
  const { db, sheets } = await openTestStore();
  const sheet = sheetOf("select 1");
  await storeSheets(db, "default", [sheet]);

  const reads = Array.from({ length: 20 }, () => sheets.getSheetFull(sheet.sha256));

  expect([...new Set(await Promise.all(reads))]).toEqual([{ content: sheet.content, size: 8 }]);
});

test("a read whose connection is ended fails, and the next one works", async () => {
  const { db, sheets, database } = await openTestStore();
  const sheet = sheetOf("select 1");
  await storeSheets(db, "default", [sheet]);
  const blocker = await connect(database);
  await blocker.query("begin; lock sheet_blob");

  const failing = expect(sheets.getSheetFull(sheet.sha256)).rejects.toThrow();
  const endWaiting = `select pg_terminate_backend(pid) from pg_stat_activity
    where datname = current_database() and wait_event_type = 'Lock'`;
  await expect.poll(() => query(database, endWaiting)).toHaveLength(1);
  await failing;
  await blocker.query("rollback");

  expect((await sheets.getSheetFull(sheet.sha256))?.size).toBe(8);
});

test("reads that outnumber the connections and the cache's entries hold up nothing", async () => {
  const { db, sheets, database } = await openTestStore();
  const all = Array.from({ length: 40 }, (_, index) => sheetOf(`select ${index};`));
  await storeSheets(db, "default", all);
  const blocker = await connect(database);
  await blocker.query("begin; lock sheet_blob");

  const reads = Promise.all(all.map(({ sha256 }) => sheets.getSheetFull(sha256)));
  const waiting = "select from pg_stat_activity where datname = $1 and wait_event_type = 'Lock'";
  await expect.poll(() => query(database, waiting, [database])).toHaveLength(5);
  expect(await db.$client`select 1`).toHaveLength(1);

  await blocker.query("commit");
  expect((await reads).map((sheet) => sheet?.content)).toEqual(all.map((sheet) => sheet.content));
});

test("the query timeout also ends a COPY, in either direction", async () => {
  const { openDedicated, database } = await openTestStore();
  const db = openDedicated({ queryTimeoutSeconds: 1 });
  const blocker = await connect(database);

  await blocker.query("begin; lock sheet_blob in share mode");
  await expect(storeSheets(db, "default", [sheetOf("select 1")])).rejects.toSatisfy(isUnavailable);

  await blocker.query("lock sheet_blob");
  await expect(readSheetFull(db, sheetOf("select 1").sha256)).rejects.toSatisfy(isUnavailable);
});

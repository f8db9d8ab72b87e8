import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { checkScript } from "../registry.js";

const check = (text: string) => checkScript(Engine.COCKROACHDB, Buffer.from(text), 1_000_000);

test.each([
  ["CREATE TABLE t (a STRING, INDEX (a) USING HASH, FAMILY (a)) LOCALITY GLOBAL", ""],
  ["CREATE INDEX ON t (a) STORING (b)", ""],
  ["ALTER TABLE t ALTER COLUMN a SET NOT NULL, ALTER b DROP DEFAULT, DROP CONSTRAINT c", ""],
  ["UPSERT INTO t VALUES (1); DELETE FROM t@idx LIMIT 10; UPDATE t SET a = 1 WHERE b", ""],
  ["DELETE FROM t@idx", "missing-where"],
  ["WITH x AS (SELECT 1 WHERE true) UPDATE t SET a = (SELECT 1 WHERE true)", "missing-where"],
  ["ALTER TABLE t ADD a DECIMAL(4, 2), DROP COLUMN IF EXISTS b, RENAME c TO d", "drop rename"],
  ["ALTER TABLE IF EXISTS s.t RENAME TO u", "rename"],
  ["DROP TABLE a, s.b CASCADE", "drop drop"],
  ["DROP DATABASE d", "drop"],
  ["DROP SCHEMA s", ""],
  ["-- rollwright:ignore drop\nTRUNCATE t", ""],
  ["CREATE TABLE t (a INT); DELETE FROM public.t", "not-atomic"],
  ["BEGIN; DELETE FROM t WHERE a; CREATE INDEX ON t (a); COMMIT", "not-atomic"],
  ["BEGIN; CREATE INDEX ON t (a); COMMIT", ""],
  ["SELECT 'never closed", "syntax"],
])("%s finds: %s", async (text, rules) => {
  expect((await check(text)).findings.map(({ rule }) => rule).join(" ")).toBe(rules);
});

test("statements are counted, and their tables named", async () => {
  const result = await check('UPSERT INTO "A" VALUES (1); CREATE UNIQUE INDEX i ON s.b (c)');

  expect(result.statementCounts).toEqual({ UPSERT: 1, "CREATE INDEX": 1 });
  expect(result.tables).toEqual(["A", "s.b"]);
});

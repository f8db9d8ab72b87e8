import { expect, test } from "vitest";
import { parseScript } from "../kits/postgres-protocol/parse/parse-script.js";
import { COCKROACH_DIALECT, CockroachRunnable } from "./script.js";

async function parse(text: string) {
  const content = Buffer.from(text);

  return new CockroachRunnable(content, await parseScript(content, COCKROACH_DIALECT));
}

test.each([
  ["UPSERT INTO t VALUES (1); DELETE FROM t LIMIT 1; SET x = 1; DO $$ BEGIN END $$", "4"],
  ["BEGIN PRIORITY HIGH; UPDATE t SET a = 1; COMMIT", "3"],
  [String.raw`INSERT INTO t VALUES (b'it\'s;'); SELECT 1`, "2"],
  ["INSERT INTO t VALUES (1); TRUNCATE t; GRANT ALL ON t TO u; SELECT 1", "1, 1 bare, 1 bare, 1"],
  [
    "IMPORT INTO t CSV DATA ('x'); BACKUP INTO 'x'; RESET CLUSTER SETTING a",
    "1 bare, 1 bare, 1 bare",
  ],
  ["CALL p(); DO $$ BEGIN DROP TABLE t; END $$; SOMETHING NEW", "1 bare, 1 bare, 1 bare"],
  ["BEGIN; CREATE TABLE t (a INT, INDEX (a)); COMMIT; SELECT 1", "3 bare, 1"],
  ["BEGIN AS OF SYSTEM TIME '-1s'; SELECT 1; COMMIT", "3 bare"],
])("%s has the steps %s", async (text, expected) => {
  const steps = [...(await parse(text)).stepsFrom(0)];

  expect(steps.map((s) => `${s.end - s.first}${s.bare ? " bare" : ""}`).join(", ")).toBe(expected);
});

test.each([
  ["USE other", "switches to"],
  ["SET SESSION database TO 'other'", "switches to"],
  ["SELECT set_config('database', 'other', false)", "switches to"],
  ["SELECT set_config('database', name, false) FROM t", "computes a database"],
  ["DROP DATABASE IF EXISTS Shop CASCADE", "drops its own target"],
  ["ALTER DATABASE shop RENAME TO old", "renames its own target"],
  ["RELEASE SAVEPOINT cockroach_restart", "without its history"],
  ["RELEASE cockroach_restart_2", "without its history"],
  ["SHOW COMMIT TIMESTAMP", "without its history"],
  ["PREPARE TRANSACTION 'x'", "PREPARE"],
  ["PREPARE p AS DROP TABLE t", "may be prepared"],
  ["COMMIT AND CHAIN", "AND CHAIN"],
])("%s is refused by its line", async (text, reason) => {
  const checked = parse(`SELECT 1;\n${text}`).then((s) => s.checkTargets(new Set(["shop"])));

  await expect(checked).rejects.toMatchObject({ line: 2, reason: expect.stringContaining(reason) });
});

test.each([
  ["CREATE UNIQUE INDEX ON t (a, b)", true],
  ["ALTER TABLE IF EXISTS s.t ADD COLUMN a DECIMAL(9, 2)", true],
  ["ALTER TABLE t ADD COLUMN a INT, DROP COLUMN b", undefined],
  ["ALTER TABLE t DROP COLUMN add", undefined],
  ["CREATE TABLE index AS SELECT 1", undefined],
  ["IMPORT INTO t CSV DATA ('x')", undefined],
])("whether %s only adds is %s", async (text, expected) => {
  expect((await parse(text)).at(0).onlyAdds).toBe(expected);
});

test("a script may name its database only where that is the one target", async () => {
  const script = await parse("USE shop; SET database = DEFAULT; PREPARE p (INT) AS SELECT $1");

  expect(() => script.checkTargets(new Set(["shop"]))).not.toThrow();
  expect(() => script.checkTargets(new Set(["shop", "other"]))).toThrow("switches to");
});

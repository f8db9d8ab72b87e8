import { expect, test } from "vitest";
import { parseScript } from "./parse-script.js";

const parse = (script: string) => parseScript(Buffer.from(script));
const last = async (script: string) => (await parse(`${script}\n;COMMIT`)).statements.at(-2);

const KINDS = {
  data: ["INSERT t VALUES (1)", "(SELECT 1)", "ROLLBACK WORK TO a", "SAVEPOINT a"],
  begin: ["BEGIN WORK", "START TRANSACTION READ ONLY"],
  commit: ["COMMIT AND NO CHAIN NO RELEASE"],
  rollback: ["ROLLBACK"],
  standalone: [
    "/*!40000 ALTER TABLE t DISABLE KEYS */",
    "TRUNCATE t",
    "SET GLOBAL autocommit = 0",
    "SET PASSWORD = 'x'",
    "START REPLICA",
    "FLUSH TABLES",
    "SELECT 1 INTO OUTFILE 'f'",
    "SET STATEMENT lock_wait_timeout = 1 FOR DROP TABLE t",
  ],
  lock: ["LOCK TABLE t READ", "FLUSH TABLES t WITH READ LOCK", "FLUSH TABLES t FOR EXPORT"],
  unlock: ["UNLOCK TABLES"],
  autocommit: ["SET @a = 1, @@session.autocommit = OFF"],
  procedural: ["CALL p", "EXECUTE IMMEDIATE 'DO 1'", "BEGIN NOT ATOMIC END"],
  session: ["SET NAMES latin1", "SHOW TABLES", "CREATE TEMPORARY TABLE t (a int)", "USE a"],
};

test.each(Object.entries(KINDS))("knows the statements of the kind %s", async (kind, scripts) => {
  for (const script of scripts) expect((await last(script))?.kind, script).toBe(kind);
});

test.each([
  "SET @old = @@unique_checks, unique_checks = 0",
  "SET @a := 'x'; SET time_zone = @A",
  "SET sql_mode = (SELECT REPLACE(@@sql_mode, 'ANSI', ''))",
  "SET NAMES utf8mb4 COLLATE utf8mb4_bin",
  "SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ WRITE",
  "PREPARE s FROM 'DO 1'",
  "SET @q = 'DO 1'; PREPARE s FROM @q; DEALLOCATE PREPARE s",
])("can run again: %s", async (script) => {
  expect((await last(script))?.sessionEffect).toEqual({ type: "replayable" });
});

test.each([
  ["SET @n = (SELECT max(a) FROM t)", ["@n"]],
  ["SET @a = 1, @`B c` = NOW()", ["@a", "@b c"]],
  ["SET @t = CURRENT_TIMESTAMP", ["@t"]],
  ["SET @id = @@last_insert_id", ["@id"]],
  ["SELECT a, b INTO @a, @b FROM t WHERE c = @c", ["@a", "@b"]],
  ["UPDATE t SET a = (@n := @n + 1)", ["@n"]],
  ["SET @a = 1; CALL p(@a); SET @b = @a", ["@b"]],
  ["SET @q = (SELECT q FROM t); PREPARE s FROM @q", ["s"]],
  ["CREATE TEMPORARY TABLE IF NOT EXISTS d.`a b` (a int)", ["a b"]],
  ["SET @n = RAND(), foreign_key_checks = 0", []],
  ["SET insert_id = 7", []],
])("cannot rebuild: %s", async (script, names) => {
  expect((await last(script))?.sessionEffect).toMatchObject({ type: "lost", names });
});

test.each([
  ["INSERT LOW_PRIORITY IGNORE INTO d.`T` SELECT 1", [{ database: "d", name: "T" }]],
  ["UPDATE a x JOIN (SELECT 1) y, b SET x.c = 1, d = 2", [{ name: "a" }, { name: "b" }]],
  ["DELETE x FROM a x JOIN b USING (id) ORDER BY c, d", [{ name: "a" }, { name: "b" }]],
  ["DELETE FROM x USING a AS x", [{ name: "a" }]],
  ["LOAD DATA INFILE 'f' INTO TABLE t", [{ name: "t" }]],
  ["WITH c AS (SELECT 1) SELECT * FROM c", []],
  ["WITH c AS (SELECT 1) DELETE FROM t", undefined],
  ["UPDATE (a JOIN b) SET c = 1", undefined],
])("names the tables of %s", async (script, writes) => {
  expect((await last(script))?.writes).toEqual(writes);
});

test.each([
  ["SET autocommit = 'ON'", { autocommit: true }],
  ["SET autocommit = 0; SET @a = @@autocommit; SET autocommit = @a", { autocommit: false }],
  ["SET autocommit = RAND() > 2", { kind: "autocommit", autocommit: undefined }],
  ["SET CHARACTER SET latin1", { changesCharacterSet: true }],
  ["/*!40101 SET character_set_client = @saved */", { changesCharacterSet: true }],
  ["SET TRANSACTION READ ONLY", { setsNextTransaction: true }],
  ["INSERT INTO t VALUES (last_insert_id ())", { readsLastInsertId: true }],
  ["SET @n = ROW_COUNT()", { readsPreviousResult: true }],
  ["SELECT @@warning_count", { readsPreviousResult: true }],
  ["SHOW WARNINGS", { readsPreviousResult: true }],
  ["USE `My ``Shop`", { usesDatabase: "My `Shop" }],
  ["use my-shop", { usesDatabase: "my-shop" }],
  ["/*!40000 DROP SCHEMA IF EXISTS `Shop`*/", { dropsDatabase: "Shop" }],
  ["CREATE OR REPLACE DATABASE shop", { dropsDatabase: "shop" }],
])("describes %s", async (script, traits) => {
  expect(await last(script)).toMatchObject(traits);
});

test("says nothing of what a routine does only when it is called", async () => {
  const script = "CREATE PROCEDURE p() SET @a := ROW_COUNT()";

  expect(await last(script)).toEqual({ start: 0, end: script.length, line: 1, kind: "standalone" });
});

test.each([
  ["SET innodb_lock_wait_timeout = 5", true],
  ["SET @@SESSION.lock_wait_timeout = 5", true],
  ["SET STATEMENT lock_wait_timeout = 5 FOR DO 1", true],
  ["SET GLOBAL max_connections = 9, lock_wait_timeout = 5", false],
  ["SET @lock_wait_timeout = @@lock_wait_timeout", false],
])("whether %s sets a lock timeout: %s", async (script, expected) => {
  expect((await parse(script)).setsLockTimeout).toBe(expected);
});

test.each([
  ["-- rollwright:no-transaction\nDO 1", true],
  ["#rollwright:no-transaction\nDO 1", true],
  ["DO '-- rollwright:no-transaction'", false],
])("whether %j asks for no transaction: %s", async (script, expected) => {
  expect((await parse(script)).noTransaction).toBe(expected);
});

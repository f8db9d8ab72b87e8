import { describe, expect, test } from "vitest";
import { connect, createDatabase } from "../../../../test/support/postgres.js";
import { parseScript } from "./parse-script.js";

const parse = (script: string) => parseScript(Buffer.from(script));

async function classify(statement: string) {
  const { statements } = await parse(`${statement};\nCOMMIT;`);
  return statements[0];
}

describe("kinds", () => {
  test.each([
    ["begin isolation level serializable", "begin"],
    ["START TRANSACTION", "begin"],
    ["COMMIT WORK", "commit"],
    ["END", "commit"],
    ["ROLLBACK", "rollback"],
    ["ABORT", "rollback"],
    ["ROLLBACK WORK TO SAVEPOINT a", "ordinary"],
    ["PREPARE transaction AS SELECT 1", "ordinary"],
    ["CALL p()", "procedural"],
    ["DO $$BEGIN COMMIT; END$$", "procedural"],
    ["DO 'BEGIN CALL p(); END' LANGUAGE plpgsql", "procedural"],
    ["DO E'BEGIN\\nROLLBACK; END'", "procedural"],
    ["DO $$BEGIN -- go on\nCOMMIT; END$$", "procedural"],
    ["DO LANGUAGE plperl $$spi_commit()$$", "procedural"],
    ["DO $$BEGIN CREATE TEMP TABLE commits () ON COMMIT DROP; END$$", "ordinary"],
    ["ALTER SUBSCRIPTION s REFRESH PUBLICATION", "standalone"],
    ["ALTER SUBSCRIPTION s ADD PUBLICATION p", "standalone"],
    ["ALTER SUBSCRIPTION s SET PUBLICATION p WITH (refresh = false)", "ordinary"],
    ["ALTER SUBSCRIPTION s SET (failover = true)", "standalone"],
    ["ALTER SUBSCRIPTION s DISABLE", "ordinary"],
    ["CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p", "standalone"],
    ["CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p WITH (connect = off)", "ordinary"],
    ["DROP SUBSCRIPTION s", "standalone"],
    ["REPACK", "standalone"],
    ["REPACK (CONCURRENTLY) t", "standalone"],
    ["REPACK t USING INDEX i", "ordinary"],
  ])("%j is %s", async (statement, kind) => {
    expect((await classify(statement))?.kind).toBe(kind);
  });

  test("standalone means what the server refuses in a transaction block", async () => {
    const database = await createDatabase();
    const client = await connect(database);
    await client.query(`
      CREATE TABLE t (a int); CREATE INDEX i ON t (a); CREATE TYPE e AS ENUM ();
      CREATE TABLE p (a int) PARTITION BY LIST (a); CREATE TABLE c PARTITION OF p FOR VALUES IN (1);
      CREATE MATERIALIZED VIEW m AS SELECT 1 AS a; CREATE UNIQUE INDEX ON m (a)`);

    for (const statement of [
      ...["VACUUM", "vacuum (analyze) t", "ANALYZE t", "CHECKPOINT", "DISCARD ALL", "DISCARD TEMP"],
      ...["CLUSTER", "CLUSTER VERBOSE", "CLUSTER t USING i", "CLUSTER (VERBOSE) t USING i"],
      ...["CREATE DATABASE d", "DROP DATABASE d", "CREATE TABLE database ()"],
      ...["CREATE TABLESPACE s LOCATION ''", "DROP TABLESPACE s", "ALTER SYSTEM RESET work_mem"],
      ...["COMMIT PREPARED 'a'", "ROLLBACK PREPARED 'a'", "ALTER TYPE e ADD VALUE 'a'"],
      ...["CREATE UNIQUE INDEX /**/ CONCURRENTLY ON t (a)", 'CREATE INDEX "concurrently" ON t (a)'],
      ...["DROP INDEX CONCURRENTLY i", "DROP INDEX i", "REFRESH MATERIALIZED VIEW CONCURRENTLY m"],
      ...["REINDEX TABLE t", "REINDEX INDEX CONCURRENTLY i", "REINDEX (VERBOSE) SCHEMA public"],
      ...["REINDEX (CONCURRENTLY) TABLE t", "REINDEX (CONCURRENTLY false) TABLE t"],
      ...["ALTER TABLE p DETACH PARTITION c", "ALTER TABLE p DETACH PARTITION c CONCURRENTLY"],
      `REINDEX DATABASE ${database}`,
      `REINDEX SYSTEM ${database}`,
      `ALTER DATABASE ${database} SET TABLESPACE pg_default`,
      `ALTER DATABASE ${database} WITH TABLESPACE = pg_default`,
      `ALTER DATABASE ${database} SET default_tablespace = ''`,
    ]) {
      await client.query("BEGIN");
      const outcome = await client.query(statement).then(
        () => "ordinary",
        (error) => (error.code === "25001" ? "standalone" : error.message),
      );
      await client.query("ROLLBACK");

      expect((await classify(statement))?.kind, statement).toBe(outcome);
    }
  });

  test("only AND CHAIN chains", async () => {
    const { statements } = await parse("BEGIN; END AND CHAIN; ABORT AND CHAIN; END AND NO CHAIN");
    expect(statements.map(({ chains }) => chains)).toEqual([undefined, true, true, undefined]);
  });
});

test.each([
  ["CREATE INDEX CONCURRENTLY I ON T(a)", { action: "create-index", index: "I", table: "T" }],
  [
    'CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS "a b" ON ONLY s . "T" USING gin (a)',
    { action: "create-index", index: '"a b"', table: 's."T"' },
  ],
  ["CREATE INDEX CONCURRENTLY ON s.t (a)", { action: "create-index", table: "s.t" }],
  ["DROP INDEX CONCURRENTLY IF EXISTS i", { action: "drop-index" }],
  ["REINDEX (VERBOSE, CONCURRENTLY) TABLE t", { action: "reindex" }],
  ["ALTER TABLE p DETACH PARTITION c CONCURRENTLY", { action: "detach" }],
  ["REFRESH MATERIALIZED VIEW CONCURRENTLY m", undefined],
])("%j works concurrently as %j", async (statement, concurrent) => {
  expect((await classify(statement))?.concurrent).toEqual(concurrent);
});

test.each([
  ["DROP DATABASE ShopÉ", "shopÉ"],
  ['DROP DATABASE IF EXISTS "A""b" WITH (FORCE)', 'A"b'],
  ['DROP DATABASE U&"\\0061\\+000062"', "ab"],
  [`DROP DATABASE ${"é".repeat(40)}`, "é".repeat(31)],
  ["DROP TABLE database", undefined],
])("%j drops the database %j", async (statement, name) => {
  expect((await classify(statement))?.dropsDatabase).toBe(name);
});

describe("what a statement leaves in its session", () => {
  test.each([
    ["SET search_path = a, b", "replayable", true],
    ["SET SESSION AUTHORIZATION r", "replayable", true],
    ["SET local.a = 1", "replayable", true],
    ["RESET ROLE", "replayable", true],
    ["SET LOCAL ROLE r", undefined, true],
    ["SET TRANSACTION READ ONLY", undefined, true],
    ["SET CONSTRAINTS ALL DEFERRED", undefined, true],
    ["PREPARE p AS SELECT 1", "replayable", undefined],
    ["DEALLOCATE p", "replayable", undefined],
    ["SELECT pg_catalog.set_config('a.b', '', false)", "replayable", true],
    ["SELECT set_config('a.b', '', false) AS a, set_config('a.c', '', false)", "replayable", true],
    ["SELECT set_config('a.b', now()::text, true)", undefined, true],
    ["SELECT set_config('a.b', now()::text, false)", "lost", true],
    ["SELECT set_config('a.b', 'c', false), nextval('s')", "lost", true],
    ["SELECT set_config('a.b', 'c', false) FROM t", "lost", true],
    ["SELECT set_config('a.b', set_config('a.c', 'd', false), true)", "lost", true],
    ["INSERT INTO t VALUES (set_config('a.b', 'c', false))", "lost", true],
    ["CREATE VIEW v AS SELECT set_config('a.b', 'c', false)", undefined, undefined],
    ["UPDATE t SET a = 'set_config(1)'", undefined, undefined],
    ["DO $$BEGIN /* a */ -- b\n SET ROLE r; END$$", "lost", true],
    ["DO $$BEGIN EXECUTE format('SET ROLE %I', r); END$$", "lost", true],
    ["DO $$BEGIN PERFORM '--'; SET ROLE r; END$$", "lost", true],
    ["DO $$BEGIN PERFORM set_config('a.b', c, false); END$$", "lost", true],
    ["DO $$BEGIN SET LOCAL ROLE r; PERFORM set_config('a.b', c, true); END$$", undefined, true],
    ["DO $$BEGIN UPDATE t\nSET a = 1; ALTER TABLE t SET LOGGED; END$$", undefined, undefined],
    ["DO $$BEGIN EXECUTE 'UPDATE ' || t || ' SET a = 1'; END$$", undefined, undefined],
    ["CREATE TEMP TABLE t () ON COMMIT DROP", undefined, undefined],
    ["CREATE TABLE temp ()", undefined, undefined],
    ["SELECT 1 INTO temp FROM t", undefined, undefined],
    ["DECLARE c CURSOR FOR WITH hold AS (SELECT) SELECT", undefined, undefined],
  ])("%j: effect %s, changes settings %s", async (text, effect, changesSettings) => {
    const statement = await classify(text);

    expect(statement?.sessionEffect?.type).toBe(effect);
    expect(statement?.changesSettings).toBe(changesSettings);
  });

  test.each([
    ["CREATE GLOBAL TEMPORARY TABLE IF NOT EXISTS Kept (a int)", "kept"],
    ['CREATE OR REPLACE TEMP RECURSIVE VIEW "Kept" (a) AS SELECT 1', "Kept"],
    ["CREATE FUNCTION pg_temp.kept() RETURNS int RETURN 1", "kept"],
    ["WITH a AS (SELECT 1) SELECT * INTO TEMP TABLE kept FROM a", "kept"],
    ["SELECT 1 INTO pg_temp.kept", "kept"],
    ["DECLARE kept SCROLL CURSOR WITH HOLD FOR SELECT 1", "kept"],
    ["DO $$BEGIN CREATE TEMP TABLE Kept (); END$$", "kept"],
    ["DO $$BEGIN EXECUTE format('CREATE TEMP TABLE a_%s ()', 1); END$$", undefined],
    ["DO $$BEGIN CREATE TEMP TABLE a (); CREATE TEMP TABLE b (); END$$", undefined],
  ])("%j loses the object named %j", async (statement, name) => {
    const effect = (await classify(statement))?.sessionEffect;
    expect(effect).toEqual({ type: "lost", description: expect.any(String), name });
  });
});

test.each([
  ["SET LOCAL Lock_Timeout TO '5s'", true],
  ["SELECT set_config('lock_timeout', '0', false)", true],
  ["DO $$BEGIN SET LOCAL lock_timeout = 1; END$$", true],
  ["ALTER ROLE r SET lock_timeout = 1", false],
  ["SET deadlock_timeout = 1 -- lock_timeout", false],
])("%j sets lock_timeout: %s", async (script, expected) => {
  expect((await parse(script)).setsLockTimeout).toBe(expected);
});

test.each([
  ["-- rollwright:no-transaction\r\nSELECT 1", true],
  ["SELECT 1; --rollwright:no-transaction: adds a value", true],
  ["/* rollwright:no-transaction */", true],
  ["-- +goose NO TRANSACTION", true],
  ["-- migrate:up transaction:false", true],
  ["-- +migrate Up notransaction", true],
  ["-- atlas:txmode none", true],
  ["-- morph:nontransactional", true],
  ["---- tern: disable-tx ----", true],
  ["-- no-transaction", true],
  ["--! no-transaction", true],
  ["-- transactional: false", true],
  ["-- :disable-transaction", true],
  ["-- migrate:down transaction:false", false],
  ["-- +migrate Down notransaction", false],
  ["-- needs no rollwright:no-transaction", false],
  ["-- no-transaction mode would be wrong here", false],
  ["/*\n-- rollwright:no-transaction\n*/", false],
  ["SELECT '\n-- rollwright:no-transaction\n'", false],
  ["DO $$\n-- rollwright:no-transaction\n$$", false],
  ["COPY t FROM stdin;\n-- rollwright:no-transaction\n", false],
])("%j asks for no transaction: %s", async (script, expected) => {
  expect((await parse(script)).noTransaction).toBe(expected);
});

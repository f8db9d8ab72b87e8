import { expect, test } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { query, uniqueName } from "../../support/postgres.js";
import { createHarness } from "../harness.js";
import { postgres, postgresTarget, setUpPostgres } from "./fixture.js";

const { mark } = postgres;
const lines = (...parts: string[]) => parts.join("\n");
const many = Array.from({ length: 5_000 }, (_, index) => mark(index));

test.each([
  ["a run-time error", lines(mark(1), "", "SELECT\n1 / 0;"), 3, "22012"],
  ["a syntax error", lines("SELECT '日本語😀😀😀😀😀😀';", "SELECT 1,", "FROM", "x;"), 3, "42601"],
  ["an unknown column", lines(mark(1), "SELECT value,", "absent FROM marks"), 3, "42703"],
  ["an unfinished statement", lines(mark(1), "SELECT 1", "+"), 3, "42601"],
  ["an error in a late batch", lines(...many, "SELECT 1 / 0;", mark(1)), 5_001, "22012"],
  ["a bad COPY row", lines("COPY marks FROM stdin;", "1", "x", "3", "\\.", mark(1)), 3, "22P02"],
  ["an error in its own transaction", lines("BEGIN;", mark(1), "TABLE x;", "COMMIT;"), 3, "42P01"],
])("%s names its line, and leaves nothing", async (_, script, line, code) => {
  const { apply, marks } = await setUpPostgres();

  const end = await apply(script, { version: "1" });

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toMatch(
    new RegExp(`^1_change.sql, line ${line}: .*${code}.*nothing was applied`),
  );
  expect(end.failedStatement?.line).toBe(line);
  expect(await marks()).toEqual([]);
});

test("the log has each statement with its range and rows, and the notices", async () => {
  const { apply, log } = await setUpPostgres();
  const insert = "INSERT INTO marks SELECT generate_series(1, 3);";

  await apply(lines(insert, "DROP TABLE IF EXISTS absent;"));

  expect(log).toMatchObject([
    { message: "INSERT 0 3", rows: 3, statement: { start: 0, end: insert.length, line: 1 } },
    { type: TaskRunLog_Entry_Type.NOTICE, message: expect.stringContaining("absent") },
    { message: "DROP TABLE", statement: { line: 2 } },
    { type: TaskRunLog_Entry_Type.COMMIT },
  ]);
});

test("a deferred constraint fails the file with its detail", async () => {
  const { apply } = await setUpPostgres();
  const unique = "ALTER TABLE marks ADD UNIQUE (value) DEFERRABLE INITIALLY DEFERRED;";

  const end = await apply(lines(unique, mark(1), mark(1)));

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toMatch(/deferred constraints.*23505.*Key \(value\)=\(1\)/);
});

test("COPY streams large data in, and rows that come out are dropped", async () => {
  const { apply, value } = await setUpPostgres();
  const data = "7\n".repeat(500_000);

  await apply(`COPY marks FROM stdin;\n${data}\\.\nCOPY marks TO stdout; TABLE marks; ${mark(1)}`);

  expect(await value("SELECT sum(value)::int FROM marks")).toBe(3_500_001);
});

test("a change of client encoding or of string syntax corrupts no text", async () => {
  const { apply, value } = await setUpPostgres();
  const path = "é\\'日本.sql";
  const script = lines(
    "SET client_encoding = 'LATIN1';",
    "CREATE TABLE t AS SELECT 'é日本' AS v;",
    "COPY t FROM stdin;\nü\n\\.",
    "SET standard_conforming_strings = off;",
    "INSERT INTO t VALUES ('a\\'b');",
    "SET NAMES 'LATIN1';",
  );

  await apply(script, { path });

  expect(await value("SELECT array_agg(v ORDER BY ctid) FROM t")).toEqual(["é日本", "ü", "a'b"]);
  expect(await value("SELECT path FROM _rollwright.history")).toBe(path);
});

test.each(["SET ROLE pg_monitor;", "SET SESSION AUTHORIZATION pg_monitor;"])(
  "%s holds for the script, but not for the history or the next file",
  async (assume) => {
    const { apply, sql } = await setUpPostgres();
    await sql("CREATE TABLE seen (who text); GRANT ALL ON seen TO PUBLIC");
    const note = "INSERT INTO public.seen VALUES (current_user);";
    const script = lines(assume, "SET search_path = '';", note, note);

    await apply(script);
    await apply(lines(postgres.stepwiseDirective, script));
    await apply("INSERT INTO seen VALUES (current_user);");

    const expected = [...Array(4).fill("pg_monitor"), postgresTarget("").dataSource.username];
    expect((await sql("TABLE seen")).map((row) => row.who)).toEqual(expected);
  },
);

test("a file may choose its isolation level, also across AND CHAIN", async () => {
  const { apply, sql } = await setUpPostgres();
  await sql("CREATE TABLE seen (level text)");
  const note = "INSERT INTO seen VALUES (current_setting('transaction_isolation'));";

  await apply(lines("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;", note));
  await apply(lines("BEGIN ISOLATION LEVEL SERIALIZABLE;", "COMMIT AND CHAIN;", note, "END;"));

  expect(await sql("TABLE seen")).toEqual(Array(2).fill({ level: "serializable" }));
});

test("a script's own transactions commit and roll back as written", async () => {
  const { apply, marks } = await setUpPostgres();
  const start = lines(
    mark(1),
    "END;",
    "BEGIN;",
    mark(2),
    "ROLLBACK;",
    "BEGIN;",
    mark(3),
    "COMMIT;",
  );

  const failed = await apply(lines(start, "BEGIN;", mark(4), "TABLE x;", "COMMIT;"), {
    version: "1",
  });
  expect(failed.verdict).toBe("FAILED PARTLY_APPLIED");
  expect(await marks()).toEqual([1, 3]);

  await apply(lines(start, "BEGIN;", mark(4), "COMMIT;"), { version: "1" });
  expect(await marks()).toEqual([1, 3, 4]);
});

test.each([
  ["55P04", "ALTER TYPE size ADD VALUE 'xl'; SELECT 'xl'::size;"],
  ["2D000", "CALL commits();"],
  ["25001", "REINDEX TABLE parts;"],
])("%s names the directive, with which the file works", async (code, script) => {
  const { apply, sql } = await setUpPostgres();
  await sql(`CREATE TYPE size AS ENUM ('s');
    CREATE PROCEDURE commits() LANGUAGE plpgsql AS 'BEGIN COMMIT; END';
    CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY HASH (id)`);

  expect((await apply(script)).detail).toMatch(new RegExp(`${code}.*rollwright:no-transaction`));
  expect((await apply(lines(postgres.stepwiseDirective, script))).verdict).toBe("DONE APPLIED");
});

test.each([
  "DROP SCHEMA _rollwright CASCADE;",
  "DROP TABLE _rollwright.history;",
  "TRUNCATE _rollwright.history;",
])("%s is rolled back with its file", async (statement) => {
  const { apply, marks, value } = await setUpPostgres();
  await apply(mark(1), { version: "1" });

  const end = await apply(lines(mark(2), statement), { version: "2" });

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toContain("history could not be written");
  expect(await marks()).toEqual([1]);
  expect(await value("SELECT version FROM _rollwright.history")).toBe("1");
});

test("a script that lets go of the lock is still applied once", async () => {
  const { apply, target, closeGate, waitingAtGate, marks } = await setUpPostgres();
  const script = lines(mark(1), "SELECT pg_advisory_unlock_all();", postgres.waitAtGate);
  const open = await closeGate();

  const first = apply(script, { version: "1" });
  await expect.poll(waitingAtGate).toBe(1);
  const second = createHarness(target).apply(script, { version: "1" });
  await expect.poll(waitingAtGate).toBe(2);
  await open();

  const verdicts = [(await first).verdict, (await second).verdict];
  expect(verdicts.sort()).toEqual(["DONE ALREADY_APPLIED", "DONE APPLIED"]);
  expect((await apply(lines("DISCARD ALL;", mark(2)))).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1, 2]);
});

test("a script that ends its own session is not sent for ever", async () => {
  const { apply } = await setUpPostgres();

  const end = await apply("SELECT pg_terminate_backend(pg_backend_pid());");

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toContain("57P01");
});

test("a script that drops its target, or is malformed, is refused before it runs", async () => {
  const { apply, job, runner, target, marks } = await setUpPostgres();
  const drop = job(lines(mark(1), `DROP DATABASE ${target.database};`));
  const check = { engine: Engine.POSTGRES, ...drop.change, loadContent: drop.loadContent };

  await runner.checkScript({ ...check, databases: new Set(["another"]) });
  await expect(
    runner.checkScript({ ...check, databases: new Set([target.database]) }),
  ).rejects.toThrow(/line 2.*drops its own target/);

  expect((await apply(lines(mark(1), "SELECT 'open"))).detail).toMatch(
    /line 2.*nothing was applied/,
  );
  expect(await marks()).toEqual([]);
});

test("a role that may not create a schema keeps the history in its own", async () => {
  const { apply, sql, value, target } = await setUpPostgres();
  const username = uniqueName("plain");
  await query("postgres", `CREATE ROLE ${username} LOGIN PASSWORD 'secret'`);
  const plain = { ...target, dataSource: { ...target.dataSource, username, password: "secret" } };
  const script = "CREATE TABLE t ();";

  const denied = await apply(script, { version: "1", target: plain });
  expect(denied.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(denied.detail).toMatch(/cannot create.*history.*permission denied/);

  await sql(`CREATE SCHEMA ${username} AUTHORIZATION ${username}`);
  await apply(script, { version: "1", target: plain });

  expect(await value(`SELECT version FROM ${username}._rollwright_history`)).toBe("1");
  expect((await apply(script, { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
});

test("a read-only transaction is a step like any other, unless it wrote first", async () => {
  const { apply, marks } = await setUpPostgres();
  const check = "BEGIN READ ONLY; SELECT 1; COMMIT;";

  expect((await apply(check, { version: "1" })).verdict).toBe("DONE APPLIED");
  expect((await apply(lines(mark(1), check, mark(2)), { version: "2" })).verdict).toBe(
    "DONE APPLIED",
  );

  const late = await apply(lines(mark(3), "SET TRANSACTION READ ONLY;"), { version: "3" });
  expect(late.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(await marks()).toEqual([1, 2]);
});

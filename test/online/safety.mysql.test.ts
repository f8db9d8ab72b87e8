import { describe, expect, test } from "vitest";
import { MYSQL } from "../support/mysql.js";
import { installGhOstStandIn } from "./fixture.js";
import { fill, GH_OST, PT_OSC, setUpMysql } from "./real-tools.js";

const APPLIED = { verdict: "DONE APPLIED" };
const ADD = "ALTER TABLE t ADD c int";
const TABLE = `CREATE TABLE t (id int PRIMARY KEY, n int); ${fill("t", "n, n", 500)}; ANALYZE TABLE t`;

const failure = (says: string | RegExp) => ({
  verdict: "FAILED NOTHING_APPLIED",
  detail: typeof says === "string" ? expect.stringContaining(says) : expect.stringMatching(says),
});

for (const tool of [PT_OSC, GH_OST]) {
  describe.runIf(tool.isPresent)(tool.name, () => {
    test("keys that a new collation makes equal are error 1062, and all rows stay", async () => {
      const { sql, apply, column, workTables } = await setUpMysql(tool);
      await sql(`CREATE TABLE t (code varchar(10) COLLATE utf8mb4_bin PRIMARY KEY);
        INSERT INTO t VALUES ('x'), ('X'), ('y')`);

      expect(await apply("ALTER TABLE t CONVERT TO CHARACTER SET utf8mb4")).toMatchObject(
        failure("error 1062"),
      );
      expect(await column("SELECT code FROM t ORDER BY code")).toEqual(["X", "x", "y"]);
      expect(await workTables()).toEqual([]);
    });

    test("another session's statement with an emoji does not disturb the change", async () => {
      const { sql, apply, connect } = await setUpMysql(tool);
      await sql(TABLE);
      const [keeper, waiter] = [await connect(), await connect()];
      await keeper.query("DO GET_LOCK(DATABASE(), 0)");
      const waiting = waiter.query("DO GET_LOCK(DATABASE(), 100), '🙂'");

      const end = await apply(ADD);
      await Promise.all([keeper.query("DO RELEASE_ALL_LOCKS()"), waiting]);

      expect(end, end.detail).toMatchObject(APPLIED);
    });

    test("values of another unique key that become equal are error 1062 too", async () => {
      const { sql, apply, column } = await setUpMysql(tool);
      await sql(`CREATE TABLE t (id int PRIMARY KEY, code varchar(10) COLLATE utf8mb4_bin UNIQUE);
        INSERT INTO t VALUES (1, 'x'), (2, 'X')`);

      expect(await apply("ALTER TABLE t MODIFY code varchar(10)")).toMatchObject(
        failure(/Duplicate entry '[xX]' for key 't\.code' \(error 1062/),
      );
      expect(await column("SELECT code FROM t ORDER BY id")).toEqual(["x", "X"]);
    });

    test("a value that does not fit fails with the server's own words", async () => {
      const { sql, apply } = await setUpMysql(tool);
      await sql("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 300)");

      expect(await apply("ALTER TABLE t MODIFY n tinyint")).toMatchObject(
        failure(`line 1: ${tool.name} failed: Out of range value for column 'n' at row 1`),
      );
    });

    test("a check whose name would change is refused, and the advice works", async () => {
      const { sql, apply, definition } = await setUpMysql(tool);
      const check = "CONSTRAINT positive CHECK (n > 0)";
      await sql(`CREATE TABLE t (id int PRIMARY KEY, n int, ${check})`);

      expect(await apply(ADD)).toMatchObject(failure("names of the table's checks (positive)"));
      expect(await apply("ALTER TABLE t DROP CHECK positive")).toMatchObject(failure("LOCK=NONE"));

      const advised = `ALTER TABLE t DROP CHECK positive, LOCK=NONE; ${ADD}, ADD ${check}`;
      expect(await apply(advised)).toMatchObject(APPLIED);
      expect(await definition("t")).toContain("CONSTRAINT `positive` CHECK");
    });

    test("checks that the server named keep their names", async () => {
      const { sql, apply, definition } = await setUpMysql(tool);
      const columns = "(id int PRIMARY KEY CHECK (id > 0), n int CHECK (n < 9) NOT ENFORCED)";
      const clauses = "ADD c int CHECK (c <> 1)";
      await sql(`CREATE TABLE t ${columns}; CREATE TABLE u ${columns}; ALTER TABLE u ${clauses}`);

      expect(await apply(`ALTER TABLE t ${clauses}`)).toMatchObject(APPLIED);
      expect(await definition("t")).toBe((await definition("u")).replaceAll("`u", "`t"));
    });

    test.each([
      ["MODIFY twice int", "generated column twice becomes an ordinary one"],
      ["MODIFY id decimal(9, 1)", "key column id from decimal(9,2) to decimal(9,1)"],
      ["DROP id", "leaves no key"],
    ])("%s is refused before the tool starts", async (clause, says) => {
      const { sql, apply, logged, workTables } = await setUpMysql(tool);
      await sql(
        "CREATE TABLE t (id decimal(9, 2) PRIMARY KEY, n int, twice int AS (n * 2) STORED)",
      );

      expect(await apply(`ALTER TABLE t ${clause}`)).toMatchObject(failure(says));
      expect(logged()).not.toContain("Altering");
      expect(await workTables()).toEqual([]);
    });
  });
}

describe.runIf(PT_OSC.isPresent)(PT_OSC.name, () => {
  test("copies in chunks whatever the server's explain_format is", async () => {
    const { sql, apply, setGlobal, column, logged, database } = await setUpMysql(PT_OSC);
    await sql(TABLE);
    await setGlobal("explain_format", "TREE");

    expect(await apply(ADD, { flags: ["--chunk-size=100"] })).toMatchObject(APPLIED);
    expect(logged()).toContain("Copying approximately 500 rows");
    expect(
      await column(`SELECT COUNT_STAR FROM performance_schema.events_statements_summary_by_digest
        WHERE SCHEMA_NAME = '${database}' AND DIGEST_TEXT LIKE 'INSERT LOW_PRIORITY%'`),
    ).toEqual([5]);
  });

  test("foreign keys keep their names and their rules", async () => {
    const { sql, apply, definition, warnings } = await setUpMysql(PT_OSC);
    await sql(`CREATE TABLE parent (id int PRIMARY KEY, part int, UNIQUE (part, id));
      CREATE TABLE t (id int PRIMARY KEY, a int, b int, c int, FOREIGN KEY (a) REFERENCES parent (id),
        CONSTRAINT pair FOREIGN KEY (c, b) REFERENCES parent (part, id) ON DELETE CASCADE ON UPDATE RESTRICT,
        CONSTRAINT __odd FOREIGN KEY (b) REFERENCES parent (id) ON DELETE SET NULL)`);
    const lines = async () => (await definition("t")).split(/,?\n/).sort();
    const before = await lines();

    const orphan = "INSERT INTO t (id, a) VALUES (1, 1)";
    expect((await apply(`ALTER TABLE t FORCE;\n${orphan}`)).detail).toMatch(/line 2: .*error 1452/);
    expect(await lines()).toEqual(before);
    expect(warnings().join()).not.toContain("foreign keys");
  });

  test("bytes that are no text fail a change to a text column", async () => {
    const { sql, apply } = await setUpMysql(PT_OSC);
    await sql("CREATE TABLE t (id int PRIMARY KEY, b blob); INSERT INTO t VALUES (1, x'ff')");

    expect(await apply("ALTER TABLE t MODIFY b text")).toMatchObject(
      failure("Incorrect string value"),
    );
  });

  test("a write that a changed key finds equal to another row fails, and replaces no row", async () => {
    const { sql, apply, column, logged, connect } = await setUpMysql(PT_OSC);
    await sql(`CREATE TABLE t (id int PRIMARY KEY, code varchar(10) COLLATE utf8mb4_bin UNIQUE);
      ${fill("t", "n, CONCAT('x', n)", 100)}; ANALYZE TABLE t`);
    const flags = ["--chunk-size=10", "--sleep=0.2"];
    const ended = apply("ALTER TABLE t MODIFY code varchar(10)", { flags });
    await expect.poll(logged).toContain(PT_OSC.started);

    // Its open transaction keeps the swap from coming first.
    const writer = await connect();
    await writer.query("BEGIN; INSERT INTO t VALUES (101, 'new'), (102, 'other')");
    for (const write of [
      "INSERT INTO t VALUES (103, 'NEW')",
      "UPDATE t SET code = 'NEW' WHERE id = 102",
    ]) {
      await expect(writer.query(write)).rejects.toThrow(
        /Duplicate entry 'NEW' for key '_rollwright/,
      );
    }
    await writer.query("COMMIT");

    expect(await ended).toMatchObject(APPLIED);
    expect(await column("SELECT code FROM t WHERE id > 100 ORDER BY id")).toEqual(["new", "other"]);
  });
});

describe.runIf(MYSQL)(GH_OST.name, () => {
  test.each([
    ["binlog_transaction_compression", "ON"],
    ["binlog_row_value_options", "PARTIAL_JSON"],
  ])("is refused under %s=%s", async (name, value) => {
    const { sql, apply, setGlobal } = await setUpMysql(GH_OST);
    await sql(TABLE);
    await setGlobal(name, value);
    installGhOstStandIn();

    expect(await apply(ADD)).toMatchObject(failure(`while ${name} is ${value}`));
  });

  test("a row that its copy lacks is found again by a key of any type", async () => {
    const { sql, apply } = await setUpMysql(GH_OST);
    await sql(`CREATE TABLE t (a bigint unsigned, b decimal(30, 2), d varchar(9), e binary(3), f date,
        g timestamp(3), h time(2), i year, PRIMARY KEY (a, b, d, e, f, g, h, i));
      INSERT INTO t VALUES (18446744073709551615, 1234567890123456789012.5, 'é,x', x'ff00', '2024-02-29',
        '2020-01-01 10:00:00.5', '-1:00:00.25', 2155)`);
    installGhOstStandIn("then DELETE FROM COPY");

    expect(await apply(ADD)).toMatchObject(failure("the copy lacks a row"));
  });
});

describe.runIf(GH_OST.isPresent)(GH_OST.name, () => {
  test("a cancel leaves nothing, and after a lost lease the next owner starts again", async () => {
    const { sql, apply, logged, workTables, column } = await setUpMysql(GH_OST);
    const paused = ["--max-load=Threads_connected=1"];
    await sql(TABLE);

    for (const [index, reason] of ["cancel", "lost"].entries()) {
      const stop = new AbortController();
      const ended = apply(ADD, { version: "1", flags: paused, signal: stop.signal });
      await expect.poll(() => logged().split(GH_OST.started).length).toBeGreaterThan(index + 1);
      stop.abort(reason);

      expect((await ended).verdict).toBe(index ? "released" : "CANCELED NOTHING_APPLIED");
      expect(await workTables()).toHaveLength(index ? 3 : 0);
    }

    expect(await apply(ADD, { version: "1" })).toMatchObject(APPLIED);
    expect(await column("SELECT COUNT(*) FROM t WHERE c IS NULL")).toEqual([500]);
    expect(await workTables()).toEqual([]);
  });

  test("a write that it cannot see in the binary log is found before the swap", async () => {
    const { sql, apply, column, logged, workTables } = await setUpMysql(GH_OST);
    await sql(TABLE);

    const ended = apply(ADD, { flags: ["--chunk-size=10", "--nice-ratio=20"] });
    await expect.poll(logged).toContain(GH_OST.started);
    await sql("SET binlog_transaction_compression = ON; INSERT INTO t VALUES (501, 0)");

    expect(await ended).toMatchObject(failure("the copy lacks a row"));
    expect(await column("SELECT COUNT(*) FROM t")).toEqual([501]);
    expect(await workTables()).toEqual([]);
  });

  test("when it can no longer read the binary log, it is reported and stopped", async () => {
    const timing = { silenceMs: 700 };
    const { sql, apply, logged, warnings, workTables, connect } = await setUpMysql(GH_OST, timing);
    await sql(`${TABLE}; CREATE TABLE other (id int PRIMARY KEY, j json);
      INSERT INTO other VALUES (1, JSON_OBJECT('a', 1, 'b', REPEAT('x', 300)))`);

    const writer = await connect();
    await writer.query(`SET binlog_row_value_options = PARTIAL_JSON; BEGIN;
      UPDATE other SET j = JSON_SET(j, '$.a', 2); UPDATE t SET n = 0 WHERE id = 1`);
    const ended = apply(ADD);
    await expect.poll(logged).toContain(GH_OST.started);
    await writer.query("COMMIT");

    expect(await ended).toMatchObject(failure(/no progress for \d+ s, so it was stopped/));
    expect(warnings().join()).toContain("gh-ost has made no progress");
    expect(await workTables()).toEqual([]);
  });

  test("its progress is true whatever the server's explain_format is", async () => {
    const { sql, apply, setGlobal, logged } = await setUpMysql(GH_OST);
    await sql(TABLE);
    await setGlobal("explain_format", "TREE");

    // It stays paused, after its count of the rows.
    void apply(ADD, { flags: ["--max-load=Threads_connected=1"] });
    await expect.poll(logged).toContain("Copied 0 of 500 rows (0%");
    expect(logged()).not.toMatch(/100(?:\.0)?%/);
  });
});

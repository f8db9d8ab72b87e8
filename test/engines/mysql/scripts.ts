import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import type { ServerFixture } from "./fixture.js";

const V1 = { version: "1" };
const GUARDED = { ...V1, lockGuard: { timeoutMs: 1_000, retries: 5 } };
const PATIENT = { timeout: 10_000 };

const inserts = (count: number) =>
  Array.from({ length: count }, (_, value) => `INSERT INTO marks VALUES (${value});\n`).join("");

export function testScripts({ setUp, setGlobal, isMariadb }: ServerFixture): void {
  const onMariadb = <Case>(...cases: Case[]) => (isMariadb ? cases : []);

  test("a long file of data is one transaction, and its failing line is named", async () => {
    const { apply, column } = await setUp();
    const text = `SET foreign_key_checks = 0;\n${inserts(5_000)}`;

    const failed = await apply(`${text}INSERT INTO marks\nVALUES (1 2);\n${inserts(9)}`, V1);
    expect(failed.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(failed.failedStatement?.line).toBe(5_003);

    await apply(text, V1);
    expect(await column("SELECT count(*) FROM marks")).toEqual([5_000]);
  });

  test("a file with DDL keeps all before a failure, and resumes with its settings", async () => {
    const { apply, marks, sql } = await setUp();
    const text = `SET @step = 7; CREATE TABLE t (a int);
      INSERT INTO marks VALUES (1);
      INSERT INTO later VALUES (1);
      INSERT INTO marks VALUES (@step);`;

    const failed = await apply(text, V1);
    expect(failed).toMatchObject({
      verdict: "FAILED PARTLY_APPLIED",
      failedStatement: { line: 3 },
    });
    expect(await marks()).toEqual([1]);

    await sql("CREATE TABLE later (a int)");
    expect((await apply(text, V1)).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 7]);
  });

  test.each([
    ["SELECT count(*) INTO @n FROM marks", "@n"],
    ["INSERT INTO marks VALUES (1)", "LAST_INSERT_ID()"],
  ])("after `%s`, a rest that needs %s does not resume", async (source, value) => {
    const { apply, sql } = await setUp();
    const text = `${source};\nALTER TABLE later ADD b int;\nINSERT INTO marks VALUES (${value});`;
    await apply(text, V1);
    await sql("CREATE TABLE later (a int)");

    expect((await apply(text, V1)).detail).toMatch(/cannot resume.* of line 1/);
  });

  test.each([
    ["ALTER TABLE missing ADD b int", "NOTHING_APPLIED"],
    ["DROP TABLE gate, missing", isMariadb ? "UNKNOWN" : "NOTHING_APPLIED"],
    ["CREATE TEMPORARY TABLE t (a int); INSERT INTO t VALUES (1); DO x", "NOTHING_APPLIED"],
    ["CALL missing()", "NOTHING_APPLIED"],
    ["PREPARE s FROM 'ALTER TABLE marks ADD value int'; EXECUTE s", "PARTLY_APPLIED"],
    ["BEGIN; CALL bare_mark(1); SELECT missing; COMMIT", "NOTHING_APPLIED"],
    ["BEGIN; CALL bare_mark(1); PREPARE s FROM 'COMMIT'; EXECUTE s; DO x; COMMIT", "UNKNOWN"],
    ...onMariadb(
      ["EXECUTE IMMEDIATE 'ALTER TABLE marks ADD value int'", "NOTHING_APPLIED"],
      ["BEGIN NOT ATOMIC CALL bare_mark(1); SELECT missing; END", "UNKNOWN"],
      ["BEGIN; CALL bare_mark(1); EXECUTE IMMEDIATE 'COMMIT'; SELECT missing; COMMIT", "UNKNOWN"],
    ),
    ["SET autocommit = 0; INSERT INTO marks VALUES (1); SELECT missing; COMMIT", "NOTHING_APPLIED"],
  ])("`%s` fails as %s", async (text, outcome) => {
    const { apply, marks } = await setUp();

    expect((await apply(text, V1)).verdict).toBe(`FAILED ${outcome}`);
    if (outcome === "NOTHING_APPLIED") expect(await marks()).toEqual([]);
  });

  test("a cut among many writes to MyISAM names them all, and repeats none", async () => {
    const { apply, sql, proxy, marks } = await setUp();
    await sql("ALTER TABLE marks ENGINE = MyISAM");
    const text = `${inserts(300)}CREATE TABLE t (a int);`;
    void proxy.failAt(/INSERT.*'PARTIAL', '300'/s, "cut-before");
    void proxy.failAt(/INSERT INTO marks/, "cut-before");

    const cut = await apply(text, V1);
    expect(cut.verdict).toBe("FAILED UNKNOWN");
    expect(cut.detail).toContain("300 statements from here through line 300");

    await sql(inserts(300));
    const resumed = await apply(text, { ...V1, resolution: Resolution.ASSUME_APPLIED });
    expect(resumed.verdict).toBe("DONE APPLIED");
    expect(await marks()).toHaveLength(300);
  });

  test.each(["", "SET autocommit = 0;"])("locked tables resume locked: %s", async (opening) => {
    const { apply, marks } = await setUp();
    const dump = (second: string) => `${opening} LOCK TABLES marks WRITE;
      INSERT INTO marks VALUES (1); /*!40000 ALTER TABLE marks DISABLE KEYS */;
      INSERT INTO ${second} VALUES (2); UNLOCK TABLES; COMMIT;`;

    expect((await apply(dump("gate"), V1)).verdict).toBe("FAILED PARTLY_APPLIED");
    expect((await apply(dump("gate"), V1)).detail).toContain("was not locked");
    expect((await apply(dump("marks"), V1)).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
  });

  test.each(["", "-- rollwright:no-transaction"])(
    "results reach later statements %s",
    async (top) => {
      const { apply, marks } = await setUp();

      const end = await apply(`${top}
      CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, a int) AUTO_INCREMENT = 40;
      INSERT INTO t (a) VALUES (1), (1), (2);
      CALL bare_mark(ROW_COUNT());
      UPDATE t SET a = 2;
      INSERT INTO marks VALUES (ROW_COUNT());
      CREATE TABLE u SELECT 1 AS a FROM t a JOIN t b ON a.id <> b.id;
      INSERT INTO marks VALUES (ROW_COUNT());
      SELECT SQL_CALC_FOUND_ROWS * FROM t a JOIN t b USING (a) LIMIT 1;
      DROP TABLE u;
      INSERT INTO marks VALUES (FOUND_ROWS()), (LAST_INSERT_ID());`);

      expect(end.verdict).toBe("DONE APPLIED");
      expect(await marks()).toEqual([2, 3, 6, 9, 40]);
    },
  );

  test.each([
    "SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'",
    ...onMariadb("SET sql_mode = EMPTY_STRING_IS_NULL", "SET sql_mode = ORACLE"),
    "SET completion_type = 'RELEASE', sql_select_limit = 0, sql_safe_updates = 1",
    "SET NAMES latin1; SET character_set_connection = utf16, character_set_results = utf16",
    "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
    "START TRANSACTION READ ONLY; SELECT 1; COMMIT",
    "BEGIN; INSERT INTO marks VALUES (9); ROLLBACK AND CHAIN; INSERT INTO marks VALUES (9); ROLLBACK",
    "DO RELEASE_ALL_LOCKS(); /*!999999 never */; SELECT 1",
    "DELIMITER $$\nDO 1; DO 2$$\nDO 3$$\nDELIMITER ;\nDO 4",
  ])("the history is right after `%s`", async (opening) => {
    const { apply, marks } = await setUp();
    const text = `${opening}; INSERT INTO marks VALUES (1); CREATE TABLE t (a int); DO 1;`;
    const path = `it's "a" \\ 変更 🙂.sql`;

    const end = await apply(text, { path });

    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect((await apply(text, { path })).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await marks()).toEqual([1]);
  });

  test("another tool's history is found, in any letter case", async () => {
    const { apply, sql } = await setUp();
    await sql(`CREATE TABLE SCHEMA_MIGRATIONS (VERSION varchar(128) PRIMARY KEY);
      INSERT INTO SCHEMA_MIGRATIONS VALUES ('1')`);

    expect((await apply("DO 1;", V1)).detail).toContain("adopt");
  });

  test("each file starts as the server's own client would", async () => {
    const { apply, marks } = await setUp();
    await apply("SET @left = 1, sql_mode = ''; CREATE TEMPORARY TABLE marks (a int);");

    await apply("INSERT INTO marks VALUES (@left IS NULL AND @@sql_mode = @@global.sql_mode);");

    expect(await marks()).toEqual([1]);
  });

  test("text survives any character set, and a routine remembers its own", async () => {
    const { apply, column } = await setUp();

    await apply(`CREATE TABLE t (v text);
      SET NAMES latin1; CREATE PROCEDURE a() SELECT 1; INSERT INTO t VALUES ('é日本');
      SET NAMES utf8; CREATE PROCEDURE b() SELECT 'é'; INSERT INTO t VALUES ('🙂');`);

    expect(await column("SELECT v FROM t")).toEqual(["é日本", "🙂"]);
    expect(
      await column(`SELECT character_set_client FROM information_schema.routines
        WHERE routine_schema = DATABASE() AND routine_name IN ('a', 'b') ORDER BY routine_name`),
    ).toEqual(["latin1", "utf8mb3"]);
  });

  test.each([
    ["USE elsewhere", "would leave"],
    ["DROP DATABASE `NAME`", "drops its own target"],
    ["DROP TABLE IF EXISTS `_rollwright_history`", "--ignore-table"],
    ["FLUSH TABLES WITH READ LOCK", "whole server"],
    ["LOAD DATA LOCAL INFILE 'rows.txt' INTO TABLE marks", "LOAD DATA LOCAL"],
    ["SELECT 'LONG'", "max_allowed_packet"],
  ])("`%s` is refused by line", async (statement, says) => {
    await setGlobal("max_allowed_packet", 1_048_576);
    const { apply, target, marks } = await setUp();
    const text = `USE NAME; INSERT INTO marks VALUES (1);\n${statement};`
      .replaceAll("NAME", target.database)
      .replace("LONG", "x".repeat(1_100_000));

    const end = await apply(text);

    expect(end).toMatchObject({ verdict: "FAILED NOTHING_APPLIED", failedStatement: { line: 2 } });
    expect(end.detail).toContain(says);
    expect(await marks()).toEqual([]);
  });

  test("the lock guard tries DDL again, and says who may be in its way", async () => {
    const { apply, holdOpen, logged } = await setUp();
    const commit = await holdOpen("SELECT * FROM marks");
    const end = apply("ALTER TABLE marks ADD b int;", GUARDED);

    await expect.poll(logged, PATIENT).toMatch(/session \d+.*idle in transaction.*Retry/);
    expect(logged().includes("perhaps session")).toBe(isMariadb);
    await commit();

    expect((await end).verdict).toBe("DONE APPLIED");
  });

  test("the lock guard does not count a variable up twice", async () => {
    const { apply, closeGate, logged, marks } = await setUp();
    const open = await closeGate();
    const end = apply(
      "SET @n = IFNULL(@n, 0) + 1; INSERT INTO marks VALUES (@n); DELETE FROM gate;",
      GUARDED,
    );

    await expect.poll(logged, PATIENT).toContain("Retry 1");
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1]);
  });

  test("a cancel that only wakes a SLEEP still commits nothing", async () => {
    const { apply, column, marks } = await setUp();
    const stop = new AbortController();
    const end = apply("INSERT INTO marks VALUES (1); DO SLEEP(60); DO 1;", { signal: stop.signal });
    const states = () => column("SELECT state FROM information_schema.processlist");
    await expect.poll(states).toContain("User sleep");

    stop.abort("cancel");

    expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await marks()).toEqual([]);
  });
}

/** With GTIDs, MySQL refuses to write such a table together with an InnoDB one. */
export function testMixedEngines({ setUp, isMariadb }: ServerFixture): void {
  test.each(isMariadb ? ["MyISAM", "Aria"] : ["MyISAM"])(
    "writes to %s are never called nothing",
    async (engine) => {
      const { apply, sql, column } = await setUp();
      await sql(`CREATE TABLE loose (a int PRIMARY KEY) ENGINE = ${engine};
      CREATE TRIGGER copy AFTER INSERT ON marks FOR EACH ROW INSERT INTO loose VALUES (NEW.value)`);
      const verdictOf = async (text: string) => (await apply(text)).verdict;

      expect(await verdictOf("INSERT loose VALUES (1); SELECT x")).toBe("FAILED PARTLY_APPLIED");
      expect(await verdictOf("INSERT marks VALUES (2); SELECT x")).toBe("FAILED PARTLY_APPLIED");
      expect(await verdictOf("INSERT loose VALUES (3), (3)")).toBe("FAILED UNKNOWN");
      expect(await verdictOf("BEGIN; INSERT loose VALUES (4); SELECT x; COMMIT")).toBe(
        "FAILED UNKNOWN",
      );
      expect(await verdictOf("INSERT gate VALUES (5); SELECT x")).toBe("FAILED NOTHING_APPLIED");
      expect(await column("SELECT a FROM loose ORDER BY a")).toEqual([1, 2, 3, 4]);
    },
  );

  test("a MyISAM write that nothing foretold is learnt from the rollback", async () => {
    const { apply, sql } = await setUp();
    await sql(`CREATE DATABASE audit; CREATE TABLE audit.log (a int) ENGINE = MyISAM;
      CREATE TRIGGER copy AFTER INSERT ON marks FOR EACH ROW INSERT INTO audit.log VALUES (1)`);

    expect((await apply("INSERT marks VALUES (1); SELECT x")).verdict).toBe("FAILED UNKNOWN");
  });
}

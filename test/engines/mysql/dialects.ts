import { expect, test } from "vitest";
import { checkScript } from "../../../engines/mysql/checks.js";
import { parseScript } from "../../../engines/mysql/parse/parse-script.js";
import { MysqlRunnable } from "../../../engines/mysql/script.js";
import { createPrefixChecksum } from "../../../runner/history/checksum.js";
import type { ServerFixture } from "./fixture.js";

const V1 = { version: "1" };

/** Where the two servers, or two settings of one, take the same text differently. */
export function testDialects(server: ServerFixture): void {
  const { setUp, setGlobal, connect, isMariadb } = server;

  test.each([
    ["NO_BACKSLASH_ESCAPES", String.raw`INSERT INTO marks VALUES (LENGTH('D:\'))`],
    ["ANSI_QUOTES", String.raw`INSERT INTO marks SELECT 3 AS "a\"`],
  ])("a server's own %s decides where quotes end", async (mode, statement) => {
    const { apply, marks, runner, target } = await setUp();
    const text = `${statement};\nSET sql_mode = ''; SET sql_mode = DEFAULT;\n${statement};`;
    const content = Buffer.from(text);
    const source = { engine: target.engine, sheetSha256: mode, loadContent: async () => content };

    await runner.checkScript({ ...source, databases: new Set() });
    expect((await checkScript(content, 1_000)).findings).toMatchObject([
      { rule: "not-checked", message: expect.stringContaining(mode) },
    ]);
    expect((await apply(text)).verdict).toBe("FAILED NOTHING_APPLIED");

    await setGlobal("sql_mode", mode);
    expect((await apply(text)).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([3, 3]);
  });

  test("progress that was counted without the server's sql_mode still holds", async () => {
    const { apply, sql, marks } = await setUp();
    const text = String.raw`DO 'a\'; DO 1 -- it's
      ; INSERT INTO marks VALUES (1); INSERT INTO later VALUES (1); INSERT INTO marks VALUES (2);`;
    const content = Buffer.from(text);
    const former = new MysqlRunnable(content, await parseScript(content));
    await setGlobal("sql_mode", "NO_BACKSLASH_ESCAPES");
    await apply(`-- rollwright:no-transaction\n${text}`, V1);
    await sql(`CREATE TABLE later (a int); UPDATE _rollwright_history SET statements_done = 2,
      prefix_checksum = '${await createPrefixChecksum(former)(2)}' WHERE statements_done = 3`);

    expect((await apply(text, V1)).verdict).toBe("DONE APPLIED");
    expect(await sql("SELECT statements_done AS n FROM _rollwright_history")).toContainEqual({
      n: 4,
    });
    expect(await marks()).toEqual([1, 2]);
  });

  test("only MariaDB obeys its own kind of comment, which is a statement on both", async () => {
    const { apply, marks, column } = await setUp();
    const tail = isMariadb ? String.raw`'abc\'` : String.raw`'a\'bc'`;

    const end = await apply(`/*M!100100 SET sql_mode = 'NO_BACKSLASH_ESCAPES' */;
      /*M! INSERT INTO marks VALUES (1) */; /*M!100100 */;
      INSERT INTO marks VALUES (LENGTH(${tail}));`);

    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect(await marks()).toEqual(isMariadb ? [1, 4] : [4]);
    expect(await column("SELECT statements_done FROM _rollwright_history")).toEqual([3]);
  });

  test("every variable that a transaction forbids can be set after a write", async () => {
    const { apply, target, marks } = await setUp();
    const session = await connect(target.database);
    const [variables] = await session.query("SHOW SESSION VARIABLES");
    const fails = (sql: string) =>
      session.query(sql).then(
        () => false,
        () => true,
      );
    const forbidden: string[] = [];

    for (const { Variable_name: name } of variables as { Variable_name: string }[]) {
      const set = `SET @@${name} = @@${name}`;
      if (await fails(set)) continue;
      if (await fails(`BEGIN; UPDATE gate SET id = id + 1; ${set}`)) forbidden.push(set);
      await session.query("ROLLBACK");
    }
    await session.end();
    expect(forbidden).toContain("SET @@sql_log_bin = @@sql_log_bin");

    for (const set of forbidden) {
      const end = await apply(
        `INSERT INTO marks VALUES (1); ${set}; INSERT INTO marks VALUES (2);`,
      );
      expect.soft(end.verdict, `${set}: ${end.detail}`).toBe("DONE APPLIED");
    }
    expect(await marks()).toHaveLength(forbidden.length * 2);
  });

  test.each([
    "DROP VIEW seen, missing",
    "DROP TABLE marks, gate",
    "DROP USER NAME, missing",
    "CREATE USER other_NAME, NAME",
  ])("`%s` fails as a whole on MySQL alone", async (statement) => {
    const { apply, sql, target } = await setUp();
    await sql(`CREATE VIEW seen AS SELECT 1; CREATE USER ${target.database};
      CREATE TABLE child (id int, FOREIGN KEY (id) REFERENCES gate (id))`);
    const state = async () => [
      await sql("SELECT user FROM mysql.user ORDER BY 1"),
      await sql(`SELECT table_name FROM information_schema.tables
        WHERE table_schema = DATABASE() AND table_name <> '_rollwright_history' ORDER BY 1`),
    ];
    const before = JSON.stringify(await state());

    const { verdict } = await apply(statement.replaceAll("NAME", target.database));

    expect(verdict).toBe(isMariadb ? "FAILED UNKNOWN" : "FAILED NOTHING_APPLIED");
    expect(JSON.stringify(await state()) === before).toBe(!isMariadb);
  });

  if (isMariadb) return;

  test("a body in dollar quotes stays whole", async ({ skip }) => {
    const { apply, column } = await setUp();
    const [version] = await column("SELECT VERSION()");
    skip(version.startsWith("8.0."), "dollar quotes came with 8.1");
    const bodies = ["\n  let b = a; // it's (half\n  return b / 2;\n", " let c = '$$'; "];

    const end = await apply(`
      CREATE FUNCTION f(a int) RETURNS int NO SQL LANGUAGE JAVASCRIPT AS $$${bodies[0]}$$;
      CREATE PROCEDURE p() LANGUAGE JAVASCRIPT AS $js$${bodies[1]}$js$; DO 1;`);

    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect(
      await column(`SELECT routine_definition FROM information_schema.routines
        WHERE routine_schema = DATABASE() AND routine_name IN ('f', 'p') ORDER BY routine_name`),
    ).toEqual(bodies);
  });

  test.each([
    ["COMMIT; INSERT INTO t VALUES (1)", "DONE APPLIED", ["t"]],
    ["ROLLBACK", "DONE APPLIED", []],
    ["INSERT INTO marks VALUES (1); COMMIT", "FAILED NOTHING_APPLIED", []],
    ["", "FAILED NOTHING_APPLIED", []],
  ])("CREATE TABLE … START TRANSACTION, then `%s`, is %s", async (rest, verdict, tables) => {
    const { apply, column } = await setUp();

    const end = await apply(`CREATE TABLE t (a int) START TRANSACTION; ${rest}`);

    expect(end.verdict, end.detail).toBe(verdict);
    expect(await column("SHOW TABLES LIKE 't'")).toEqual(tables);
  });

  test("a statement that GTIDs forbid has written nothing", async () => {
    const { apply, sql, column } = await setUp();
    await sql(`CREATE TABLE loose (a int) ENGINE = MyISAM;
      CREATE TRIGGER copy AFTER INSERT ON marks FOR EACH ROW INSERT INTO loose VALUES (1)`);

    expect((await apply("INSERT marks VALUES (1)")).verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await column("SELECT a FROM loose")).toEqual([]);
  });
}

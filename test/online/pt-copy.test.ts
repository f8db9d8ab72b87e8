import { writeFile } from "node:fs/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import { withSource } from "../engines/harness.js";
import { createAuthority } from "../support/certificates.js";
import { MARIADB } from "../support/mariadb.js";
import { NOTHING, PASSWORD, PT, useOnlineServer } from "./fixture.js";

const ROWS = 100_000;
const DEADLOCK = 1213;
const ADD = "ALTER TABLE orders ADD extra int;";

describe.runIf(MARIADB && PT)("pt-online-schema-change over mutual TLS", () => {
  const { setUp, targetOf } = useOnlineServer(Tool.PT_ONLINE_SCHEMA_CHANGE);

  test("alters 100,000 rows under concurrent writes, loses none, and does so once", async () => {
    const { apply, connect, sql, columns, leftovers, logged } = await setUp({ rows: ROWS });
    const expected = new Map(Array.from({ length: ROWS }, (_, index) => [index + 1, index + 1]));
    const writer = await connect();
    onTestFinished(() => writer.end());
    let writesDuringCopy = 0;
    let isRunning = true;

    /** The copy locks rows, so a write can be chosen to end a deadlock, as with any other reader. */
    async function write(statement: string): Promise<void> {
      await writer.query(statement).catch((error) => {
        if (error.errno !== DEADLOCK) throw error;
        return write(statement);
      });
    }

    async function keepWriting() {
      for (let turn = 1; isRunning; turn++) {
        const [updated, deleted] = [((turn * 7919) % ROWS) + 1, ((turn * 104_729) % ROWS) + 1];

        await write(`INSERT INTO orders (id, amount) VALUES (${ROWS + turn}, ${turn})`);
        expected.set(ROWS + turn, turn);
        await write(`UPDATE orders SET amount = ${-turn} WHERE id = ${updated}`);
        if (expected.has(updated)) expected.set(updated, -turn);
        await write(`DELETE FROM orders WHERE id = ${deleted}`);
        expected.delete(deleted);

        if (logged().includes("Copying") && !logged().includes("Copied")) writesDuringCopy += 3;
      }
    }

    const text =
      "ALTER TABLE orders MODIFY amount bigint NOT NULL, ADD paid int NOT NULL DEFAULT 7";
    const [end] = await Promise.all([
      apply(text, { flags: ["--chunk-size=2000"] }).finally(() => {
        isRunning = false;
      }),
      keepWriting(),
    ]);

    expect(end).toMatchObject({ verdict: "DONE APPLIED" });
    expect(writesDuringCopy).toBeGreaterThan(0);
    const rows = await sql("SELECT id, amount FROM orders WHERE paid = 7");
    expect(rows.filter(({ id, amount }) => expected.get(id) !== amount)).toEqual([]);
    expect(rows.length).toBe(expected.size);

    expect(await leftovers()).toEqual(NOTHING);
    expect(logged()).toMatch(/pt-online-schema-change: .*Copying approximately \d+ rows/);
    expect(logged()).not.toContain(PASSWORD.trim());

    expect((await apply(text)).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await columns()).toEqual(["id", "amount", "note", "paid"]);
  });

  test("a failed ALTER leaves nothing, and the corrected file resumes at it", async () => {
    const { apply, marks, columns, leftovers, logged } = await setUp();
    const file = (type: string) => `INSERT INTO marks VALUES (1);
      CREATE TABLE fresh (a int); ALTER TABLE fresh ADD b int;
      ALTER TABLE orders ADD extra ${type};
      INSERT INTO marks VALUES (2);`;

    expect(await apply(file("nonsense"))).toMatchObject({
      verdict: "FAILED PARTLY_APPLIED",
      detail: expect.stringMatching(/line 3: .*Unknown data type: 'nonsense'/),
    });
    expect(await leftovers()).toEqual(NOTHING);

    expect((await apply(file("int"))).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
    expect(await columns()).toContain("extra");
    expect(logged()).not.toContain("Altering fresh");
  });

  test("names and text stay as they were written", async () => {
    const { apply, sql, column } = await setUp({ name: "-Shöp, 日本" });
    const table = "`--help, h=é $x`";
    await sql(`CREATE TABLE ${table} (id int PRIMARY KEY, größe text COMMENT 'é');
      INSERT INTO ${table} VALUES (1, '🙂')`);
    const text = `SET NAMES latin1; ALTER TABLE ${table} -- it's a comment
      ADD née varchar(40) DEFAULT '🙂 ''?; #$(x)" -- é'`;

    expect(await apply(text)).toMatchObject({ verdict: "DONE APPLIED" });
    expect(await column(`SELECT CONCAT(größe, née) FROM ${table}`)).toEqual([
      `🙂🙂 '?; #$(x)" -- é`,
    ]);
  });

  test.each(["", ", raw varbinary(8) DEFAULT x'ff80'"])(
    "the rest of a table's definition stays exactly as it was%s",
    async (more) => {
      const { apply, sql, column } = await setUp();
      await sql(`CREATE TABLE posts (id int AUTO_INCREMENT PRIMARY KEY, gate int, CONSTRAINT low CHECK (gate < 99),
          CONSTRAINT gated FOREIGN KEY (gate) REFERENCES gate (id) ON DELETE RESTRICT,
          face varchar(9) DEFAULT '🙂é', mood enum('🙂', 'none'), shown varchar(20) AS (CONCAT(face, 'ü🎉')) STORED
          ${more}) CHARSET utf8mb4 AUTO_INCREMENT 50`);
      const [before] = await sql("SHOW CREATE TABLE posts");

      expect((await apply("ALTER TABLE posts FORCE")).detail).toContain("applied: 1 statement");

      const [after] = await sql("SHOW CREATE TABLE posts");
      expect(after["Create Table"]).toBe(before["Create Table"]);
      await sql("INSERT INTO posts (mood) VALUES ('🙂')");
      expect(await column("SELECT CONCAT(id, mood, shown) FROM posts")).toEqual(["50🙂🙂éü🎉"]);
    },
  );

  test("a critical load is named as the cause", async () => {
    const { apply, sql } = await setUp();
    // A table that seems small is copied at once, with no look at the load.
    await sql("ANALYZE TABLE orders");
    const flags = ["--chunk-size=10", "--critical-load=Threads_running=1"];

    expect((await apply(ADD, { flags })).detail).toMatch(
      /change failed: Threads_running=\d+ exceeds/,
    );
  });

  test.each([
    ["ADD note int", /orders: Duplicate column name 'note' \(error 1060, SQLSTATE 42S21\)\. So/],
    ["ADD CONSTRAINT few CHECK (id < 2)", /change failed: CONSTRAINT `few` .*`orders`\. So/],
  ])("%s fails with the server's own words alone", async (clause, says) => {
    const { apply } = await setUp();

    expect((await apply(`ALTER TABLE orders ${clause}`)).detail).toMatch(says);
  });

  test.each([
    ["MODIFY note varchar(3)", "would have changed values"],
    [
      "MODIFY note varchar(40) COLLATE utf8mb4_general_ci",
      "Duplicate entry 'NOTE 1' for key 'note'",
    ],
  ])("a copy that %s would damage is discarded", async (clause, says) => {
    const { apply, sql, column, leftovers } = await setUp({ rows: 1 });
    await sql(`ALTER TABLE orders MODIFY note varchar(40) COLLATE utf8mb4_bin UNIQUE;
      INSERT INTO orders VALUES (2, 2, 'NOTE 1')`);

    expect(await apply(`ALTER TABLE orders ${clause}`)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining(says),
    });
    expect(await column("SELECT note FROM orders ORDER BY id")).toEqual(["note 1", "NOTE 1"]);
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("the tool itself refuses a wrong CA", async () => {
    const { apply, paths, leftovers } = await setUp();
    const other = await createAuthority("Another CA");

    // Our own session is open by the time that it asks who owns the run.
    const confirmOwnership = () => writeFile(paths.ca, other.cert).then(() => true);

    expect(await apply(ADD, { confirmOwnership })).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringMatching(/Cannot connect to MySQL.*TLS\/SSL error/),
    });
    expect(await leftovers()).toEqual(NOTHING);
  });

  test.each([{}, { verifyTlsCertificate: false }, { skipTlsNameCheck: true }])(
    "with %o it reaches localhost by its port, and shows its certificate",
    async (setting) => {
      const { apply, target } = await setUp();
      const named = withSource(target, { host: "localhost", ...setting });

      expect((await apply(ADD, { target: named })).detail).toContain("applied: 1 statement");
    },
  );

  test("a data source on a socket file is reached there", async () => {
    const { apply, target, column } = await setUp();
    const [host] = await column("SELECT @@socket");
    const local = withSource(targetOf(target.database), { host });

    expect((await apply(ADD, { target: local })).detail).toContain("applied: 1 statement");
  });
});

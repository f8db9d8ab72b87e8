import { expect, test } from "vitest";
import { parseSchema } from "../../../runner/schema/snapshot.js";
import { watchDrift } from "../../drift/setting.js";
import { withSource } from "../harness.js";
import type { ServerFixture } from "./fixture.js";

const EVERYTHING = `
  CREATE TABLE customers (id int AUTO_INCREMENT PRIMARY KEY, né varchar(9) DEFAULT 'é');
  CREATE TABLE orders (id int PRIMARY KEY, customer int, note varchar(20), spare int,
    twice int AS (id * 2), due timestamp DEFAULT '2030-01-02 03:04:05', KEY by_note (note(5), id),
    CONSTRAINT buyer FOREIGN KEY (customer) REFERENCES customers (id), CONSTRAINT small CHECK (id < 99));
  CREATE VIEW notes AS SELECT note FROM orders;
  CREATE FUNCTION twice(a int) RETURNS int DETERMINISTIC RETURN a * 2;
  CREATE PROCEDURE tidy(days int) DELETE FROM orders WHERE id < days;
  CREATE TRIGGER touching BEFORE UPDATE ON orders FOR EACH ROW SET NEW.note = '';
  SET sql_mode = 'ANSI_QUOTES', time_zone = '+09:00', sql_select_limit = 1, sql_quote_show_create = 0;
  SET NAMES latin1;`;

const DETAILED = `
  CREATE TABLE \`a, (b\` (id int AUTO_INCREMENT PRIMARY KEY, n int, s varchar(9) DEFAULT 'it''s),\\n',
    e enum('a)', 'b') COLLATE utf8mb4_bin, p point NOT NULL /*!80003 SRID 4326 */, words text,
    KEY by_n (n), FULLTEXT by_words (words), CONSTRAINT positive CHECK (n > 0));
  CREATE TABLE parts (id int) PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (10));
  CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DO DELETE FROM parts;`;
const ALTER = "ALTER TABLE `a, (b`";

export function testDrift({ admin, address, engine, isMariadb, setUp }: ServerFixture): void {
  test("tenants share a schema, in which every kind of object is watched", async () => {
    await admin("CREATE DATABASE shop_a; CREATE DATABASE shop_b");
    const { apply, states, changes, drifts } = await watchDrift(engine, address(), "shop");

    await apply({ 1: EVERYTHING });
    await admin("INSERT INTO customers () VALUES (), (); ANALYZE TABLE customers", "shop_a");
    expect(await states()).toEqual(["CLEAN", "CLEAN"]);
    expect(new Set((await drifts()).map((each) => each.recordedSha256)).size).toBe(1);

    await admin(
      `ALTER TABLE orders DROP spare, DROP CONSTRAINT small, DROP FOREIGN KEY buyer, ADD rogue int,
       DROP KEY by_note, ADD KEY by_note (note(6), id);
     ALTER VIEW notes AS SELECT note FROM orders WHERE id > 1;
     DROP TRIGGER touching; DROP PROCEDURE tidy;
     DROP FUNCTION twice; CREATE FUNCTION twice(a bigint) RETURNS int DETERMINISTIC RETURN a * 2`,
      "shop_b",
    );

    // Its one statement fails without effect, so what differs is still somebody else's work.
    await apply({ 2: "ALTER TABLE absent ADD note text" }, "FAILED");
    expect(await states()).toEqual(["CLEAN", "DRIFTED"]);
    expect(await changes()).toEqual([
      "CHANGED view notes",
      "REMOVED constraint orders.buyer",
      "CHANGED index orders.by_note",
      "ADDED column orders.rogue",
      "REMOVED constraint orders.small",
      "REMOVED column orders.spare",
      "REMOVED trigger orders.touching",
      "REMOVED procedure tidy",
      "CHANGED function twice",
    ]);
  });

  /** Runs `sql`, and names the objects whose text it has changed. */
  async function watch() {
    const { runner, target, sql } = await setUp();
    const read = async () => parseSchema((await runner.readSchema(target)).content);
    await sql(DETAILED);

    return async (change: string) => {
      const before = new Set((await read()).map((object) => JSON.stringify(object)));
      await sql(change);
      const changed = (await read()).filter((object) => !before.has(JSON.stringify(object)));

      return changed.map(({ kind, name }) => `${kind} ${name.replace("`a, (b`", "t")}`);
    };
  }

  test("whatever SHOW CREATE TABLE shows of an object is compared, and so are events", async () => {
    const changedBy = await watch();
    const changes = [
      [`${ALTER} ALTER INDEX by_n ${isMariadb ? "IGNORED" : "INVISIBLE"}`, "index t.by_n"],
      [`${ALTER} MODIFY n int COMMENT 'count'`, "column t.n"],
      [`${ALTER} MODIFY e enum('a)', 'b')`, "column t.e"],
      [`${ALTER} COMMENT 'AUTO_INCREMENT=1'`, "table t"],
      ["ALTER TABLE parts ADD PARTITION (PARTITION high VALUES LESS THAN (20))", "table parts"],
      ["ALTER EVENT nightly ON SCHEDULE EVERY 2 DAY STARTS '2037-01-01'", "event nightly"],
    ];
    const onMysql = [
      [`${ALTER} MODIFY p point NOT NULL SRID 0`, "column t.p"],
      [
        `${ALTER} DROP KEY by_words; ${ALTER} ADD FULLTEXT by_words (words) WITH PARSER ngram`,
        "index t.by_words",
      ],
      [`${ALTER} ALTER CHECK positive NOT ENFORCED`, "constraint t.positive"],
    ];

    for (const [change, object] of isMariadb ? changes : [...changes, ...onMysql]) {
      expect(await changedBy(change), change).toEqual([object]);
    }
  });

  test("a counter, a rebuild and a collation that is only spelled out are no drift", async () => {
    const changedBy = await watch();

    expect(await changedBy(`${ALTER} AUTO_INCREMENT = 500`)).toEqual([]);
    expect(await changedBy(`${ALTER} FORCE; OPTIMIZE TABLE parts`)).toEqual([]);
    expect(await changedBy(`${ALTER} MODIFY words text CHARACTER SET utf8mb4`)).toEqual([]);
  });

  test("a script's temporary table does not hide the real one from the recording", async () => {
    await admin("CREATE DATABASE hidden_a");
    const { apply, states } = await watchDrift(engine, address(), "hidden");

    await apply({ 1: "CREATE TABLE t (a int); CREATE TEMPORARY TABLE t (b int)" });

    expect(await states()).toEqual(["CLEAN"]);
  });

  test("what the account may see but not read is named", async () => {
    const { target, sql, runner, apply } = await setUp();
    const username = `reader_${target.database}`;
    await sql(`CREATE VIEW few AS SELECT * FROM marks; CREATE USER ${username};
      GRANT SELECT ON marks TO ${username}; GRANT SELECT ON few TO ${username};
      GRANT SELECT (id) ON gate TO ${username}; GRANT EXECUTE ON PROCEDURE bare_mark TO ${username}`);
    await apply("DO 1");
    await sql(`GRANT SELECT ON _rollwright_history TO ${username}`);
    expect((await runner.readSchema(target)).incomplete).toEqual([]);

    const { incomplete } = await runner.readSchema(withSource(target, { username, password: "" }));

    expect(incomplete).toEqual(["procedure bare_mark", "view few", "table gate"]);
  });

  test("format 1 keeps the text that its release recorded", async () => {
    const { runner, target, sql } = await setUp();
    await sql(`DROP TABLE marks; ALTER TABLE gate CHARACTER SET latin1, COMMENT 'unseen',
      ADD s char(2) DEFAULT 'x', ADD KEY by_s (s), ADD CONSTRAINT small CHECK (id < 9)`);

    const { objects } = JSON.parse((await runner.readSchema(target, 1)).content);

    expect(objects.map((object) => object.join(" | "))).toEqual([
      "procedure | bare_mark | (IN value INT) CONTAINS SQL SQL SECURITY DEFINER INSERT INTO marks VALUES (value)".replace(
        "INT",
        isMariadb ? "int(11)" : "int",
      ),
      "table | gate | BASE TABLE InnoDB latin1_swedish_ci",
      "index | gate.PRIMARY | UNIQUE BTREE ON id",
      "index | gate.by_s | BTREE ON s",
      `column | gate.id | ${isMariadb ? "int(11)" : "int"} NOT NULL`,
      `column | gate.s | char(2) COLLATE latin1_swedish_ci DEFAULT ${isMariadb ? "'x'" : "x"}`,
      `constraint | gate.small | CHECK ${isMariadb ? "`id` < 9" : "(`id` < 9)"}`,
    ]);
  });
}

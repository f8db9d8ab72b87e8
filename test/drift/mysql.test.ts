import { expect, onTestFinished, test } from "vitest";
import { Engine } from "../../client/index.js";
import { MARIADB, mysqlQuery, startMariadb } from "../support/mariadb.js";
import { watchDrift } from "./setting.js";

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

test.runIf(MARIADB)(
  "MySQL tenants share a schema, in which every kind of object is watched",
  async () => {
    const mariadb = await startMariadb();
    onTestFinished(mariadb.stop);
    await mysqlQuery(mariadb, undefined, "CREATE DATABASE shop_a; CREATE DATABASE shop_b");
    const { apply, states, changes, drifts } = await watchDrift(Engine.MARIADB, mariadb, "shop");

    await apply({ 1: EVERYTHING });
    await mysqlQuery(
      mariadb,
      "shop_a",
      "INSERT INTO customers () VALUES (), (); ANALYZE TABLE customers",
    );
    expect(await states()).toEqual(["CLEAN", "CLEAN"]);
    expect(new Set((await drifts()).map((each) => each.recordedSha256)).size).toBe(1);

    await mysqlQuery(
      mariadb,
      "shop_b",
      `ALTER TABLE orders DROP spare, DROP CONSTRAINT small, DROP FOREIGN KEY buyer, ADD rogue int,
       DROP KEY by_note, ADD KEY by_note (note(6), id);
     ALTER VIEW notes AS SELECT note FROM orders WHERE id > 1;
     DROP TRIGGER touching; DROP PROCEDURE tidy;
     CREATE OR REPLACE FUNCTION twice(a bigint) RETURNS int DETERMINISTIC RETURN a * 2`,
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
  },
);

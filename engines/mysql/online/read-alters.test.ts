import { expect, test } from "vitest";
import { readAlters } from "./read-alters.js";

const read = async (text: string) => [...(await readAlters(Buffer.from(text))).values()];

test("the clauses are passed on as written, without comments", async () => {
  const text = "alter table if exists `a b` WAIT 5 /* x */ ADD c text -- y\n DEFAULT 'a,  -- b';";

  expect(await read(text)).toMatchObject([
    { table: { name: "a b" }, ifExists: true, clauses: "ADD c text DEFAULT 'a,  -- b'" },
  ]);
});

test.each([
  "ALTER TABLE t ADD UNIQUE (a), LOCK=NONE",
  "ALTER TABLE t ALGORITHM INSTANT, RENAME COLUMN a TO b",
  "ALTER ONLINE TABLE t ADD a int",
  "ALTER TABLE t RENAME TO u",
  "ALTER TABLE t DROP PARTITION p1, p2",
  "/*!40000 ALTER TABLE t DISABLE KEYS */",
  "CREATE TABLE t (a int); ALTER TABLE t ADD b int",
  "CREATE TEMPORARY TABLE IF NOT EXISTS t (a int); ALTER TABLE t ADD b int",
  "LOCK TABLES t WRITE; ALTER TABLE t ADD b int; UNLOCK TABLES",
  "CREATE PROCEDURE p() BEGIN DO 1; ALTER TABLE t ADD b int; END",
  "ALTER VIEW v AS SELECT 1",
])("%s runs as usual", async (text) => {
  expect(await read(text)).toEqual([]);
});

test.each([
  "ALTER TABLE t ADD INDEX (a), DROP KEY b, ALGORITHM=COPY",
  "ALTER TABLE t CHANGE a `A` bigint NOT NULL AUTO_INCREMENT",
  "ALTER TABLE t ADD (a int NOT NULL DEFAULT 0, b int CHECK (b IS NOT NULL))",
  "ALTER TABLE t ADD `unique` text COMMENT 'primary key' AFTER serial, ADD serial int",
  "ALTER TABLE t PARTITION BY KEY (id) PARTITIONS 4",
  "CREATE TABLE IF NOT EXISTS t (a int); ALTER TABLE t ADD b int",
  "CREATE TABLE t (a int); RENAME TABLE t TO u, big TO t; ALTER TABLE t ADD b int",
])("%s goes through the tool", async (text) => {
  expect(await read(text)).toMatchObject([{ obstacle: undefined }]);
});

test.each([
  ["ALTER TABLE t CHANGE COLUMN a b int", "renames a column"],
  ["ALTER TABLE t ADD c int, RENAME COLUMN a TO b", "renames a column"],
  ["ALTER TABLE t ADD c int, RENAME u", "renames the table"],
  ["ALTER TABLE t ADD CONSTRAINT u UNIQUE (a)", "unique key"],
  ["ALTER TABLE t MODIFY a int KEY", "unique key"],
  ["ALTER TABLE t ADD (a int, b serial)", "unique key"],
  ["ALTER TABLE t DROP PRIMARY KEY", "primary key"],
  ["ALTER TABLE t DROP FOREIGN KEY f", "drops a constraint"],
  ["ALTER TABLE t DROP CHECK c", "drops a constraint"],
  ["ALTER TABLE t ALTER CHECK c ENFORCED", "alters a constraint"],
  ["ALTER TABLE t DROP period, ADD COLUMN PERIOD int", "adds it again"],
  ["ALTER TABLE t ADD (a int, b decimal(4, 2) NOT NULL)", "b is NOT NULL with no DEFAULT"],
  ["ALTER TABLE t ADD a int AUTO_INCREMENT, ADD KEY (a)", "renumber"],
  ["ALTER IGNORE TABLE t ADD a int", "IGNORE"],
  ["ALTER TABLE t ADD a int /*!80023 INVISIBLE */", "executable comments"],
  ["SET STATEMENT max_statement_time = 1 FOR ALTER TABLE t ADD a int", "SET STATEMENT"],
  ["SET sql_mode = '';\nALTER TABLE t ADD a int", "line 1 sets sql_mode"],
])("%s is refused", async (text, says) => {
  expect(await read(text)).toMatchObject([{ obstacle: expect.stringContaining(says) }]);
});

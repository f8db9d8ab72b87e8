import { describe, expect, test } from "vitest";
import { BYTES_PER_TURN } from "../../kits/parse/cursor.js";
import { parseScript } from "./parse-script.js";

async function split(script: string) {
  const content = Buffer.from(script);
  const { statements } = await parseScript(content);
  return statements.map(({ start, end }) => content.toString("utf8", start, end));
}

describe("a statement stays whole", () => {
  test.each([
    String.raw`SELECT 'a\';b', "c\";d", 'e'';f', \N`,
    "SELECT `a;b`, `c``;d`, `e\\`",
    "SELECT 5--2, 3 -- not; yet\n + 1 # nor; that's it\n + 2",
    "SELECT /*+ BKA(t) ; */ 1 /* a /* b; */ + 1",
    "CREATE TABLE spans (\nbegin int,\nend int,\ndelimiter int,\nsource int)",
    "/*!50001 CREATE ALGORITHM=MERGE */\n/*!50013 DEFINER=`a`@`%` */ /*M!100100 VIEW v AS SELECT '*/;' */",
    "CREATE PROCEDURE p() DROP TABLE IF EXISTS t",
    "CREATE PROCEDURE p(begin int) COMMENT 'x' NOT DETERMINISTIC SELECT begin, end FROM spans",
    "CREATE FUNCTION f() RETURNS decimal(4, 2) RETURN IF(1, CASE WHEN 1 THEN 2 END, 3)",
    "CREATE FUNCTION f RETURNS STRING SONAME 'f.so'",
    "CREATE TRIGGER g BEFORE INSERT ON spans FOR EACH ROW SET NEW.begin = NEW.end",
    "CREATE DEFINER = root@localhost TRIGGER g AFTER UPDATE ON t FOR EACH ROW FOLLOWS h IF 1 THEN DO 1; END IF",
    "CREATE OR REPLACE DEFINER=CURRENT_USER() FUNCTION f() RETURNS int NO SQL top: BEGIN RETURN 1; END top",
    "CREATE DEFINER='a'@'%' EVENT IF NOT EXISTS e ON SCHEDULE EVERY 1 DAY DO BEGIN DO 1; DO 2; END",
    "ALTER EVENT e DO BEGIN DO 1; END",
    "CREATE PROCEDURE p() BEGIN END",
    "BEGIN NOT ATOMIC IF CASE WHEN end THEN begin ELSE end END THEN BEGIN DO 1; END; END IF; END",
    "BEGIN NOT ATOMIC DECLARE EXIT HANDLER FOR SQLSTATE VALUE '23000', NOT FOUND BEGIN DO 1; END; END",
    "CREATE PROCEDURE p() LANGUAGE JAVASCRIPT AS $a$ f(; '$$ $a$",
    "CREATE LIBRARY l LANGUAGE JAVASCRIPT AS $$ export const a = `;`; $$",
    "CREATE PROCEDURE p() LANGUAGE SQL SELECT 1 AS $a$",
    "CREATE VIEW v AS SELECT language javascript, 1 AS $$",
    "FOR i IN 1..3 DO DO i; END FOR",
    "SET STATEMENT max_statement_time = 5 FOR BEGIN NOT ATOMIC DO 1; END",
  ])("%s", async (statement) => {
    expect(await split(`${statement};\nSELECT 2`)).toEqual([statement, "SELECT 2"]);
  });
});

test.each([
  ["comments and empty statements", "# a\n--b\n;; /* c */ /*!40101 */; --", []],
  ["\\g and \\G", "DO 1\\gDO 2\\G DO 3", ["DO 1", "DO 2", "DO 3"]],
  ["a delimiter inside a word", "delimiter $$\nDO a$$DO @b$$", ["DO a", "DO @b"]],
  ["a quoted delimiter", "DELIMITER 'a b' ignored\nDO 1 a b DO 2", ["DO 1", "DO 2"]],
  ["a delimiter with no blank", "DELIMITER//\nDO 1//\nDELIMITER;\nDO 2;", ["DO 1", "DO 2"]],
  ["the short form of DELIMITER", "\\d |\nDO 1|DO 2", ["DO 1", "DO 2"]],
  ["a delimiter in quotes", "DELIMITER ;;\r\nDO ';;' /* ;; */;;\r\n", ["DO ';;'"]],
  [
    "several statements before one delimiter",
    "DELIMITER //\nDO 1; CREATE PROCEDURE p() BEGIN DO 2; END; //",
    ["DO 1", "CREATE PROCEDURE p() BEGIN DO 2; END"],
  ],
  [
    "a trigger as dumps write it",
    "DELIMITER ;;\n/*!50003 CREATE*/ /*!50003 TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN DO 1; END; */;;",
    ["/*!50003 CREATE*/ /*!50003 TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN DO 1; END; */"],
  ],
  [
    "PL/SQL",
    "SET sql_mode = ORACLE;\nDELIMITER /\nCREATE PROCEDURE p IS n int; BEGIN NULL; END;\n/",
    ["SET sql_mode = ORACLE", "CREATE PROCEDURE p IS n int; BEGIN NULL; END;"],
  ],
  ["the sandbox line", "/*M!999999\\- enable the sandbox mode */ \nDO 1;", ["DO 1"]],
  ["USE with no delimiter", "use shop -- ours\nDO 1;", ["use shop", "DO 1"]],
  ["BEGIN as a transaction", "BEGIN; DO 1; COMMIT", ["BEGIN", "DO 1", "COMMIT"]],
])("splits %s", async (_, script, expected) => {
  expect(await split(script)).toEqual(expected);
});

test("follows the script's own changes to how quotes are read", async () => {
  const statements = [
    "SET @saved = @@sql_mode, sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')",
    String.raw`DO 'C:\'`,
    "SET SESSION sql_mode = 'ANSI'",
    String.raw`DO "a\", '\''`,
    "SET @@session.sql_mode = @saved",
    "SET GLOBAL sql_mode = 'NO_BACKSLASH_ESCAPES'",
    String.raw`DO "\";"`,
  ];

  expect(await split(statements.join(";"))).toEqual(statements);
});

test("counts lines past a byte-order mark, CRLF and DELIMITER", async () => {
  const script = "\uFEFFDO 1;\r\nDELIMITER |\r\n# note\r\nDO\r\n2|DO 3";
  const { statements } = await parseScript(Buffer.from(script));

  expect(statements.map(({ line }) => line)).toEqual([1, 4, 5]);
});

test.each([
  ["DO 'a\\';", /string .* never closed/],
  ["CREATE FUNCTION f() RETURNS int LANGUAGE JAVASCRIPT AS $a$ 1; $$", /dollar.* never closed/],
  ["DO `a;", /quoted name .* never closed/],
  ["/* a *", /comment .* never closed/],
  ["/*!40101 DO 1; */", /executable comment .* never closed/],
  ["DO (1;\nDO 2);", /parenthesis/],
  ["CREATE PROCEDURE p() BEGIN\nDO 1;", /BEGIN block/],
  ["IF 1 THEN\nDO 1;", /IF block/],
  ["source more.sql", /^source is a command/],
  ["SYSTEM ls", /^system is a command/],
  ["connect other;", /^connect is a command/],
  ["\\. more.sql", /^\\\. is a command/],
  ["DO 1 \\! ls", /^\\! is a command/],
  ["DELIMITER\nDO 1", /needs a delimiter/],
  ["/*!LOAD DATA CONCURRENT LOCAL INFILE 'f' INTO TABLE t*/", /LOAD DATA LOCAL/],
  ["load xml local infile 'f' into table t", /LOAD XML LOCAL/],
  ["XA START 'x'", /XA/],
  ["COMMIT RELEASE", /RELEASE/],
  ["BEGIN;\nDELETE FROM t; ROLLBACK TO a; UNLOCK TABLES; SET autocommit = 1", /never closed/],
  ["COMMIT AND CHAIN", /never closed/],
  ["SET autocommit = 0; DELETE FROM t", /autocommit off/],
])("refuses %s", async (script, reason) => {
  await expect(split(`DO 0;\n${script}`)).rejects.toMatchObject({
    name: "ScriptError",
    line: 2,
    reason: expect.stringMatching(reason),
  });
});

test.each([
  "BEGIN; DELETE FROM t; DROP TABLE u",
  "SET autocommit = 0; COMMIT; SELECT 1",
  "SET @old = @@autocommit, @@autocommit = 0; DELETE FROM t; SET autocommit = @old",
  "SET autocommit = 0; LOCK TABLES t WRITE; DELETE FROM t; UNLOCK TABLES",
])("accepts a transaction that the server closes: %s", async (script) => {
  expect(await split(script)).toEqual(script.split("; "));
});

test("splits alike wherever a turn of the event loop ends", async () => {
  const script = "DELIMITER $$\nDO 'a\\'''b'/* c */,@v$$/*!50003 DO b*/$$# d\nDO e";
  const expected = await split(script);

  for (let offset = 0; offset <= script.length; offset++) {
    expect(await split(" ".repeat(BYTES_PER_TURN - offset) + script)).toEqual(expected);
  }
});

test("lets other work run during a long statement", async () => {
  let ran = false;
  setImmediate(() => {
    ran = true;
  });

  await split(`DO '${"a".repeat(BYTES_PER_TURN * 2)}'`);
  expect(ran).toBe(true);
});

import { describe, expect, test } from "vitest";
import { ScriptError } from "../../../../runner/script.js";
import { BYTES_PER_TURN } from "../../parse/cursor.js";
import { parseScript } from "./parse-script.js";

async function split(script: string) {
  const content = Buffer.from(script);
  const { statements } = await parseScript(content);

  return statements.map(({ start, end, line, copyData }) => ({
    text: content.toString("utf8", start, end),
    line,
    rows: copyData && content.toString("utf8", copyData.start, copyData.end),
    rowsLine: copyData?.line,
  }));
}

async function texts(script: string) {
  return (await split(script)).map(({ text }) => text);
}

describe("splitting", () => {
  test.each([
    "SELECT 'a;''b', 'ends in \\';",
    "SELECT E'a\\';b', e'\\\\', E'x'';';",
    "SELECT E'a' -- goes on\n 'b\\';c';",
    "SELECT E'a' /* no continuation */\n, '\\';",
    "SELECT date'\\', U&'\\0061;', B'01', X'ff', N'\\';",
    'SELECT 1 AS "a;""\'b", 2 AS U&"c;\\0061";',
    "SELECT $$a;'$$, $x$ $$; $X$ $xx$ $x$, $é1$;$é1$, $t$$t$;",
    "SELECT $a$ $b$a$;",
    "SELECT 1 AS cost$eur$, 2 AS é$$;",
    "PREPARE p AS SELECT $1, $2;",
    "SELECT /* a; /* b; */ ' */ 1 +/*/ ; */ 2 -- c;'\n;",
    "CREATE RULE r AS ON UPDATE TO t DO (NOTIFY a; NOTIFY b);",
    "SELECT 1);",
    "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 2; END;",
    "create or replace procedure p() begin /* */ atomic select t.end, 1 as case from t; end;",
    "CREATE PROCEDURE p() BEGIN ATOMIC END;",
    "CREATE FUNCTION begin(atomic int) RETURNS int RETURN CASE WHEN true THEN 1 END;",
    "SELECT begin atomic FROM t;",
    "COPY t TO stdout;",
    "COPY (SELECT * FROM stdin) TO stdout;",
    "COPY t FROM 'stdin';",
  ])("%j is one statement", async (statement) => {
    expect(await texts(`${statement}\nSELECT 2;`)).toEqual([statement, "SELECT 2;"]);
  });

  test.each(["", " \r\n\t", "\uFEFF", "-- a", "/* a */", ";; ;", "\\restrict k\n\\unrestrict k"])(
    "%j holds no statement",
    async (script) => {
      expect(await split(script)).toEqual([]);
    },
  );

  test("a statement leaves out the byte-order mark and the comments around it", async () => {
    const script = "\uFEFFSELECT 1;; -- a\r/* b */ SELECT 2 -- c";
    expect(await texts(script)).toEqual(["SELECT 1;", "SELECT 2"]);
  });

  test("LF, CRLF and a lone CR each end one line, inside strings and comments too", async () => {
    const statements = await split("A;\nB;\r\nC;\rD '\r\n\r';/*\n*/E;\n\rF");
    expect(statements.map(({ line }) => line)).toEqual([1, 2, 3, 4, 7, 9]);
  });
});

describe("standard_conforming_strings", () => {
  const setting = "standard_conforming_strings";

  test.each([
    [`SET ${setting} = off;`, false],
    [`SET SESSION "${setting}" TO 'OFF';`, false],
    [`SELECT set_config('${setting}', 'false', false);`, false],
    [`BEGIN; SET ${setting} = 0; COMMIT;`, false],
    [`SET ${setting} = off; SET ${setting} = on;`, true],
    [`SET ${setting} = off; SET ${setting} TO DEFAULT;`, true],
    [`SET ${setting} = off; RESET ${setting};`, true],
    [`SET ${setting} = off; RESET ALL;`, true],
    [`BEGIN; SET LOCAL ${setting} = off; COMMIT;`, true],
    [`BEGIN; SET ${setting} = off; ROLLBACK;`, true],
    [`ALTER ROLE r SET ${setting} = off;`, true],
  ])("after %j it is %s", async (before, standard) => {
    const statements = await texts(`${before}\nSELECT '\\'; --';`);
    expect(statements.at(-1)).toBe(standard ? "SELECT '\\';" : "SELECT '\\'; --';");
  });
});

describe("COPY … FROM stdin", () => {
  test.each([
    ["\n1\t'; $$\n\\N\n\\.\n", "1\t'; $$\n\\N\n", 5],
    ["\r\n1\r\n\\.\r\n", "1\r\n", 4],
    [" /* a */ ; -- b\n\\.\n", "", 3],
    ["\n\\.x\n \\.\n\n\\.\n", "\\.x\n \\.\n\n", 6],
  ])("takes its rows from %j", async (rest, rows, nextLine) => {
    expect(await split(`COPY t (a) FROM STDIN;${rest}SELECT 1;`)).toEqual([
      { text: "COPY t (a) FROM STDIN;", line: 1, rows, rowsLine: 2 },
      { text: "SELECT 1;", line: nextLine },
    ]);
  });

  test.each([
    ["", ""],
    [";", ""],
    [";\n1\n2", "1\n2"],
    [";\n1\n\\.", "1\n"],
  ])("ends with the file in %j", async (rest, rows) => {
    expect(await split(`COPY t FROM stdin${rest}`)).toMatchObject([{ rows }]);
  });
});

test.each([
  ["\n\\set a 1", 2, "\\set is a psql command"],
  ["SELECT 1\n\\gexec", 2, "\\gexec is a psql command"],
  ["\\ir a.sql", 1, "\\ir is a psql command"],
  ["\\! ls", 1, "\\! is a psql command"],
  ["\\copy t from a.csv", 1, "use COPY"],
  ["\\c other", 1, "\\c would leave the target"],
  ["\\restrict k \\connect other", 1, "\\connect would leave the target"],
  ["\\restricted", 1, "\\restricted is a psql command"],
  ["SELECT\n\\restrict k\n1;", 2, "inside a statement"],
  ["\\.", 1, "none comes before it"],
  ["SELECT\n'a;\n", 2, "string that opens here"],
  ["SELECT\nE'a\\';\n\\", 2, "string that opens here"],
  ['SELECT\n"a;\n', 2, "quoted name that opens here"],
  ["SELECT\n$a$ $A$;\n", 2, "dollar quote that opens here"],
  ["\n/*\n/* */", 2, "comment that opens here"],
  ["SELECT (1),\n(\n(2);", 2, "parenthesis that opens here"],
  ["CREATE PROCEDURE p()\nBEGIN ATOMIC\nSELECT 1;", 2, "BEGIN ATOMIC is never closed"],
  ["BEGIN;\nPREPARE TRANSACTION 'a';", 2, "PREPARE TRANSACTION"],
  ["BEGIN; END;\nBEGIN;\nBEGIN; ROLLBACK TO a;", 2, "transaction that begins here"],
  ["BEGIN;\nCOMMIT AND CHAIN;", 2, "transaction that begins here"],
  ["\nCOPY t FROM stdin; SELECT 1;\n\\.\n", 2, "text follows COPY"],
  ["COPY t FROM stdin; /*\n*/\n\\.\n", 1, "text follows COPY"],
])("%j is refused at line %i", async (script, line, reason) => {
  const error = await split(script).catch((thrown: unknown) => thrown);

  expect(error).toBeInstanceOf(ScriptError);
  expect(error).toMatchObject({ line, reason: expect.stringContaining(reason) });
});

describe("a large script", () => {
  const long = "a".repeat(BYTES_PER_TURN * 3);

  test.each([
    ["statements", `SELECT '${"a".repeat(1024)}';`.repeat(long.length / 1024)],
    ["a string", `SELECT '${long}'`],
    ["a dollar quote", `SELECT $$${long}$$`],
    ["a comment", `/*${long}*/`],
    ["rows", `COPY t FROM stdin;\n${`${"a".repeat(1023)}\n`.repeat(long.length / 1024)}`],
  ])("lets other work run while it reads %s", async (_, script) => {
    let turns = 0;
    let next = setImmediate(function count() {
      turns++;
      next = setImmediate(count);
    });

    await parseScript(Buffer.from(script));
    clearImmediate(next);
    expect(turns).toBeGreaterThanOrEqual(2);
  });

  test("reads the same wherever a pause falls", async () => {
    const script = `SET a=E'\\';'''\r\n'\\'';/*/**/;*/DO $t$;$t$--;\n;COPY "a"";" FROM stdin; --\n;\n\\.\r\nEND`;
    const expected = await split(script);
    expect(expected).toHaveLength(4);

    for (let offset = 0; offset <= script.length; offset++) {
      expect(await split(" ".repeat(BYTES_PER_TURN - offset) + script)).toEqual(expected);
    }
  });
});

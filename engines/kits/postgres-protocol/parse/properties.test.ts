import fc from "fast-check";
import { parse } from "libpg-query";
import { expect, test } from "vitest";
import { ScriptError } from "../../../../runner/script.js";
import { parseScript } from "./parse-script.js";

const SEED = 20_261_221;

const madeOf = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(""));

const PUNCTUATION = [..."';\"\\()$ \n\r", "\r\n", "--", "/*", "*/", "$$", "$a$", "é", "END"];
const text = madeOf(PUNCTUATION, 8);
const gap = madeOf([" ", "\n", "\r\n", "\r", "\f", "-- ';\n", "/* ; /* ' */ $$ */"], 3).map(
  (blank) => ` ${blank}`,
);

const escaped = text.map((value) => value.replace(/['\\]/g, "\\$&"));
const expression = fc.oneof(
  text.map((value) => `'${value.replaceAll("'", "''")}'`),
  text.map((value) => `U&'${value.replace(/['\\]/g, "$&$&")}'`),
  text.map((value) => `"x${value.replaceAll('"', '""')}"`),
  text.map((value) => `$tag$${value}$tag$`),
  escaped.map((value) => `E'${value}'`),
  fc.tuple(escaped, escaped).map(([first, second]) => `e'${first}' \n'${second}'`),
  fc.constantFrom("a$b$", "é$$", "$1", "1e3", "B'01'", "t.end", "CASE WHEN a THEN 1 END", "(1)"),
);

const select = fc
  .array(fc.tuple(gap, expression, gap), { minLength: 1, maxLength: 3 })
  .map((columns) => `SELECT${columns.map((column) => column.join("")).join(",")}`);
const selects = fc.array(select, { maxLength: 3 }).map((all) => all.map((s) => `${s};`).join(""));
const statement = fc.oneof(
  select,
  selects.map((body) => `CREATE RULE r AS ON INSERT TO t DO (${body})`),
  fc
    .tuple(gap, selects)
    .map(([blank, body]) => `CREATE PROCEDURE p() BEGIN${blank}ATOMIC ${body}END`),
  fc.constantFrom("", "BEGIN; END", "VACUUM", "CREATE TABLE begin (atomic int)"),
);
const script = fc
  .array(fc.tuple(gap, statement, gap))
  .map((all) => all.map((parts) => parts.join("")).join(";"));

test("statements start and end where PostgreSQL's own parser says", async () => {
  await fc.assert(
    fc.asyncProperty(script, async (body) => {
      const sql = `SELECT 0;${body};`;
      const { stmts = [] } = await parse(sql);
      const { statements } = await parseScript(Buffer.from(sql));

      expect(statements.map(({ start, end }) => [start, end])).toEqual(
        stmts.map(({ stmt_location: start = 0, stmt_len = 0 }) => [start, start + stmt_len + 1]),
      );
    }),
    { seed: SEED, numRuns: 500 },
  );
});

const WORDS = [
  ...["COPY t FROM stdin;\n", "\\.\n", "\\restrict k\n", "E'", "U&", ",", ".", "\0", "DO "],
  ...["CREATE FUNCTION ", "BEGIN ATOMIC ", "SET ", "SELECT ", "set_config(", "DROP DATABASE "],
  ...["CREATE INDEX CONCURRENTLY ", "CREATE TEMP ", "REINDEX ", "\uFEFF", ";", ";\n"],
];
const anyBytes = fc.oneof(fc.uint8Array(), madeOf([...PUNCTUATION, ...WORDS], 12));

test("any bytes give ordered ranges within bounds and on the right lines, or a ScriptError", async () => {
  await fc.assert(
    fc.asyncProperty(anyBytes, async (bytes) => {
      const content = Buffer.from(bytes);
      const lineAt = (offset: number) =>
        content.toString("latin1", 0, offset).split(/\r\n|\r|\n/).length;

      const result = await parseScript(content).catch((error: ScriptError) => {
        expect(error).toBeInstanceOf(ScriptError);
        expect(error.line).toBeGreaterThanOrEqual(1);
        expect(error.line).toBeLessThanOrEqual(lineAt(content.length));
      });

      let previousEnd = 0;
      for (const found of result?.statements ?? []) {
        expect(found.end).toBeGreaterThan(found.start);

        for (const range of found.copyData ? [found, found.copyData] : [found]) {
          expect(range.start).toBeGreaterThanOrEqual(previousEnd);
          expect(range.end).toBeGreaterThanOrEqual(range.start);
          expect(range.line).toBe(lineAt(range.start));
          previousEnd = range.end;
        }
      }
      expect(previousEnd).toBeLessThanOrEqual(content.length);
    }),
    { seed: SEED, numRuns: 5000 },
  );
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { placeOf, ScriptError } from "../../../runner/script.js";
import { parseScript } from "./parse-script.js";

const SEED = 3306;

const simple = fc.constantFrom(
  "SELECT begin, end FROM spans",
  "UPDATE spans SET end = CASE WHEN begin THEN 1 ELSE 2 END",
  "DO IF(1, REPEAT('end;', 2), '$$ // \\' |')",
  "DROP TABLE IF EXISTS `a;b`",
  "SELECT 1 /* END; $$ */ + 1 -- it's; //\n FOR UPDATE",
  "/*!40101 DO 1 */",
);

const { block } = fc.letrec<{ block: string; body: string }>((tie) => ({
  body: fc
    .array(fc.oneof({ maxDepth: 3 }, simple, tie("block")), { minLength: 1, maxLength: 3 })
    .map((statements) => `${statements.join(";\n")};`),
  block: fc
    .tuple(
      tie("body"),
      fc.constantFrom(
        "BEGIN % END",
        "a: LOOP % END LOOP a",
        "IF (1) THEN % ELSEIF CASE 1 WHEN 1 THEN 0 END THEN DO 1; ELSE BEGIN END; END IF",
        "CASE @a WHEN 1 THEN DO 1; WHEN 2 THEN % END CASE",
        "`b`:WHILE NOT @done DO % END WHILE",
        "REPEAT % UNTIL CASE WHEN 1 THEN 1 END END REPEAT",
        "BEGIN DECLARE CONTINUE HANDLER FOR 1062, SQLWARNING BEGIN % END; END",
      ),
    )
    .map(([body, form]) => form.replace("%", () => body)),
}));

const head = fc.constantFrom(
  "CREATE PROCEDURE p(n char(1)) SQL SECURITY INVOKER",
  "CREATE FUNCTION f() RETURNS varchar(9) CHARSET latin1 DETERMINISTIC",
  "CREATE TRIGGER g BEFORE DELETE ON t FOR EACH ROW",
  "CREATE EVENT e ON SCHEDULE AT NOW() DO",
);

const part = fc.record({
  text: fc.oneof(
    simple,
    fc.tuple(head, block).map((pieces) => pieces.join("\n")),
  ),
  delimiter: fc.constantFrom(";", "$$", "//", ";;", "|"),
  gap: fc.constantFrom("\n", "\r\n", " # it's;\n", " /* ; */\n"),
});

test("a generated script splits back into its parts", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 5 }), async (parts) => {
      const script = parts
        .map(({ text, delimiter, gap }) => `DELIMITER ${delimiter}${gap}${text}${delimiter}${gap}`)
        .join("");
      const { statements } = await parseScript(Buffer.from(script));

      expect(statements.map(({ start, end }) => script.slice(start, end))).toEqual(
        parts.map(({ text }) => text),
      );
      for (const { start, line } of statements) {
        expect(line).toBe(script.slice(0, start).split("\n").length);
      }
    }),
    { seed: SEED, numRuns: 300 },
  );
});

test("a body in dollar quotes ends at its own tag, whatever it holds", async () => {
  const body = fc.array(fc.constantFrom(...FRAGMENTS)).map((fragments) => fragments.join(" "));

  await fc.assert(
    fc.asyncProperty(body, async (text) => {
      const routine = `CREATE FUNCTION f() RETURNS int LANGUAGE JAVASCRIPT AS $js$${text}$js$`;
      const { statements } = await parseScript(Buffer.from(`${routine};DO 1`));

      expect(statements).toMatchObject([{ end: Buffer.byteLength(routine) }, { kind: "data" }]);
    }),
    { seed: SEED, numRuns: 300 },
  );
});

test("MySQL and MariaDB count the same statements, though MySQL ignores some", async () => {
  const piece = fc.constantFrom(
    "/*M! DO 1 */",
    "/*M!100100 */",
    "/*M!999999 a */",
    "DO 2",
    ";",
    "\n",
  );
  const onMysql = { sqlMode: "", runsMariadbComments: false };

  await fc.assert(
    fc.asyncProperty(fc.array(piece), async (pieces) => {
      const content = Buffer.from(pieces.join(" "));
      const places = async (dialect?: typeof onMysql) =>
        (await parseScript(content, undefined, dialect)).statements.map(placeOf);

      expect(await places(onMysql)).toEqual(await places());
    }),
    { seed: SEED, numRuns: 300 },
  );
});

const FRAGMENTS =
  `' " \` \\ \\g \\d ; ; ; ( ) , . = := @ @@ # -- /* /*! /*M!100100 */ $$ \n \r \0 é delimiter
   set use begin not end if then create procedure update delete from into prepare sql_mode statement for`.split(
    / +/,
  );

const noise = fc.oneof(
  fc.uint8Array({ maxLength: 60 }).map((bytes) => Buffer.from(bytes)),
  fc
    .tuple(fc.array(fc.constantFrom(...FRAGMENTS), { maxLength: 20 }), fc.constantFrom("", " "))
    .map(([fragments, gap]) => Buffer.from(fragments.join(gap))),
);

test("any bytes give ordered ranges within bounds, or a ScriptError", async () => {
  await fc.assert(
    fc.asyncProperty(noise, async (content) => {
      const result = await parseScript(content).catch((error) => error);
      if (result instanceof Error) return void expect(result).toBeInstanceOf(ScriptError);

      let previousEnd = 0;
      for (const { start, end } of result.statements) {
        expect(start).toBeGreaterThanOrEqual(previousEnd);
        expect(end).toBeGreaterThan(start);
        previousEnd = end;
      }
      expect(previousEnd).toBeLessThanOrEqual(content.length);
    }),
    { seed: SEED, numRuns: 3000 },
  );
});

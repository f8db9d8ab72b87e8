import fc from "fast-check";
import { expect, test } from "vitest";
import { createCsv, createJsonLines, mergeColumns } from "./formats.js";

test.each([
  ["-1.5e-7", "-1.5e-7"],
  ["-1+2", "'-1+2"],
  [" =A1", "' =A1"],
  ["+1", "'+1"],
  ["\t1", '"\'\t1"'],
  ["a;=A1", '"a;=A1"'],
])("%j is written as %j in a value, a header and a database's name", (text, cell) => {
  const csv = createCsv(["database", text]);

  expect(csv.opening).toBe(`database,${cell}\n`);
  expect(csv.linesOf(text, [{ place: 1, kind: "text" }])([text])).toBe(`${cell},${cell}\n`);
});

test("no value is lost, whatever the columns are called", () => {
  const name = fc.constantFrom("a", "a_2", "database", "database_2", "__proto__", "");
  const results = fc.array(fc.array(fc.record({ name, kind: fc.constant("text") })));

  const property = fc.property(results, (all) => {
    const { header, placed } = mergeColumns(all);

    for (const columns of placed) {
      const row = columns.map((_, index) => String(index));
      const line = createJsonLines(header).linesOf("pg/a", columns)(row);
      expect(Object.values(JSON.parse(line))).toEqual(["pg/a", ...row]);
    }
  });
  fc.assert(property, { seed: 1 });
});

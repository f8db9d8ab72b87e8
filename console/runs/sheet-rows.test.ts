import fc from "fast-check";
import { expect, test } from "vitest";
import { findRow, readRow, splitRows } from "./sheet-rows.js";

const piece = fc.constantFrom("a", "é", "表", "😀", "\n", "\r\n", "\r", "語".repeat(90));
const text = fc.array(piece, { maxLength: 20 }).map((pieces) => pieces.join(""));

test("rows keep every character on its line, and a range of bytes marks exactly its statement", () => {
  const property = fc.property(fc.boolean(), text, text, text, (hasMark, before, inner, after) => {
    const head = (hasMark ? "\ufeff" : "") + before;
    const statement = `<${inner}>`;
    const content = Buffer.from(head + statement + after);
    const start = Buffer.byteLength(head);
    const line = before.split(/\r\n|\r|\n/).length;
    const range = { start, end: start + Buffer.byteLength(statement), line };

    const rows = splitRows(content);
    const parts = rows.starts.map((_, row) => readRow(content, rows, row, range));
    const lines = [];
    for (const [row, number] of rows.lines.entries()) {
      lines[number - 1] = (lines[number - 1] ?? "") + parts[row].join("");
    }

    const whole = (before + statement + after).replace(/(\r\n|\r|\n)$/, "");
    expect(lines).toEqual(whole.split(/\r\n|\r|\n/));
    expect(parts.map(([, marked]) => marked).join("")).toBe(statement.replace(/[\r\n]/g, ""));
    expect(parts[findRow(content, rows, range)][1][0]).toBe("<");
  });

  fc.assert(property, { seed: 6 });
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { table } from "./format.js";
import { printable, render, styled } from "./text.js";

test("no control character survives, in plain or in styled text", () => {
  expect(render(["a\x1b[2J\r", styled("red", "\x9b\u202e")], false)).toBe(
    "a\\u001b[2J\\u000d\\u009b\\u202e",
  );
});

test("escaping leaves the meaning of JSON alone", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (text) => {
      expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
    }),
    { seed: 1 },
  );
});

test("columns line up beside wide characters", () => {
  const lines = table([
    ["顧客", "a"],
    ["x", "b"],
  ]);

  expect(lines.map((line) => render(line, false))).toEqual(["顧客  a", "x     b"]);
});

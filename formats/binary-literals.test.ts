import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { spellBinaryLiterals } from "./binary-literals.js";

const HEADER = "-- MySQL dump 10.13\n/*!50503 SET NAMES utf8mb4 */;\n";
const ESCAPED = { "\0": "\\0", "\n": "\\n", "\r": "\\r", "\x1a": "\\Z", "'": "\\'", "\\": "\\\\" };

const spell = (text) =>
  Buffer.from(spellBinaryLiterals(Buffer.from(text, "latin1"))).toString("latin1");

test("a dumped value that is no text becomes the same bytes in hex, and text stays", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 60 }), (bytes) => {
    const value = Buffer.from(bytes);
    const raw = `'${[...value.toString("latin1")].map((each) => ESCAPED[each] ?? each).join("")}'`;
    const dump = (literal) =>
      `${HEADER}INSERT INTO \`it's\` VALUES ('a\\'b',_binary ${literal},1);\n`;

    expect(spell(dump(raw))).toBe(dump(isUtf8(value) ? raw : `X'${value.toString("hex")}'`));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([
  "INSERT INTO t VALUES ('caf\xe9');",
  "-- MySQL dump 10.13\n/*!40101 SET NAMES latin1 */;\nINSERT INTO t VALUES ('caf\xe9');",
])("text in another encoding is left for --encoding: %j", (text) => {
  expect(spell(text)).toBe(text);
});

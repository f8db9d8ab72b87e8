import fc from "fast-check";
import * as library from "mongodb";
import { expect, test } from "vitest";
import { printOrdered, readOrdered } from "./ordered-bson.js";

const { BSON } = library;

const { document } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.string({ unit: "grapheme" }),
      fc.integer().map((each) => new BSON.Int32(each)),
      fc.double({ noNaN: true }).map((each) => new BSON.Double(each)),
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((each) => BSON.Long.fromBigInt(each)),
      fc.uint8Array().map((bytes) => new BSON.Binary(bytes)),
      fc.constantFrom(
        ...[null, true, new Date(5), new BSON.ObjectId("507f1f77bcf86cd799439011")],
        ...[new BSON.BSONRegExp("^(?i)a", "mx"), new BSON.BSONRegExp("", "")],
        ...[new BSON.Code("f()"), new BSON.Code("f()", { a: "b" }), new BSON.BSONSymbol("s")],
        ...[new BSON.Timestamp({ t: 1, i: 2 }), new BSON.Decimal128("1.50")],
        ...[new BSON.MinKey(), new BSON.MaxKey()],
      ),
    ),
    fc.array(tie("value"), { maxLength: 3 }),
    tie("document"),
  ),
  document: fc
    .array(fc.tuple(fc.constantFrom("b", "2", "10", "", "é", "__proto__"), tie("value")))
    .map((fields) => new Map(fields)),
}));

test("a document is read with every field in its place and of its type", () => {
  const property = fc.property(document, (written) => {
    const bytes = BSON.serialize(written as library.Document);

    expect(BSON.serialize(readOrdered(library, bytes))).toEqual(bytes);
  });

  fc.assert(property, { seed: 4, numRuns: 200 });
});

test("a number's type is printed only when it is asked for", () => {
  const numbers = [new BSON.Int32(1), new BSON.Double(1), BSON.Long.ONE, new BSON.Double(1.5)];
  const print = (isTyped: boolean) => printOrdered(library, numbers, isTyped).replace(/\s/g, "");

  expect(print(true)).toBe('[1,1.0,{"$numberLong":"1"},1.5]');
  expect(print(false)).toBe("[1,1,1,1.5]");
});

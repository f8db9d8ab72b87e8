import fc from "fast-check";
import { expect, test } from "vitest";
import { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";
import { compareVersions, isNumericVersion, versionKey } from "./version.js";

const { NUMERIC, TEXT } = Plan_VersionOrder;

test.each([
  ["1.9", "1.10", NUMERIC, -1],
  ["05", "5_0", NUMERIC, 0],
  ["1-0-1", "1", NUMERIC, 1],
  ["90071992547409930", "90071992547409931", NUMERIC, -1],
  ["1.9", "1.10", TEXT, 1],
  ["\uFFFD", "😀", TEXT, -1],
])("%s against %s in order %i is %i", (a, b, order, expected) => {
  expect(compareVersions(a, b, order)).toBe(expected);
});

test("only separated whole numbers are numeric", () => {
  const versions = ["1", "1.2_3-4", "", "1.", "v1", "1..2", "1\n", "١"];

  expect(versions.filter(isNumericVersion)).toEqual(["1", "1.2_3-4"]);
});

test("two versions have one key exactly when they compare as equal", () => {
  const version = fc.stringMatching(/^[01]{1,2}([._][01]{1,2}){0,2}$/);
  const agree = (a: string, b: string) =>
    (versionKey(a, NUMERIC) === versionKey(b, NUMERIC)) === (compareVersions(a, b, NUMERIC) === 0);

  fc.assert(fc.property(version, version, agree), { seed: 1, numRuns: 1_000 });
});

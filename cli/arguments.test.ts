import { expect, test } from "vitest";
import { matchesTarget, parseRollout, parseTarget, rolloutLabel } from "./names.js";
import { parseTime } from "./values.js";

test.each([
  ["2030-01-31T02:00Z", "2030-01-31T02:00:00.000Z"],
  ["2030-01-31 03:00:05+01:00", "2030-01-31T02:00:05.000Z"],
  ["2030-01-31T00:30:00.123456-0130", "2030-01-31T02:00:00.123Z"],
  ["2030-01-31T02:00", new Date(2030, 0, 31, 2).toISOString()],
])("the time %s is read", (text, expected) => {
  expect(parseTime(text).toISOString()).toBe(expected);
});

test.each(["tomorrow", "01/02/2030 10:00", "2030-02-30T00:00Z", "2030-01-31", "5"])(
  "%s is not taken for a time",
  (text) => expect(() => parseTime(text)).toThrow(/ISO/),
);

test.each([
  ["pg/tenant_*", "pg/tenant_a", true],
  ["pg/tenant_*", "pg2/tenant_a", false],
  ["pg/a*a", "pg/a", false],
  ["pg/*b*d", "pg/abcd", true],
  ["pg/a.c", "pg/abc", false],
  ["pg/a/100%", "pg/a/100%", true],
  ["instances/pg/databases/a%2A", "pg/a*", true],
  ["instances/pg/databases/a%2A", "pg/ab", false],
])("whether %s matches %s is %s", (pattern, database, expected) => {
  expect(matchesTarget(parseTarget(pattern), parseTarget(database))).toBe(expected);
});

test("a rollout's label leads back to it, in any project", () => {
  for (const name of ["projects/default/plans/3/rollout", "projects/shop/plans/3/rollout"]) {
    expect(parseRollout(rolloutLabel(name))).toBe(name);
  }
});

test("a task's name is not taken for its whole rollout", () => {
  expect(() => parseRollout("projects/a/plans/3/rollout/stages/prod/tasks/1")).toThrow(/not a/);
});

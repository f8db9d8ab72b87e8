import fc from "fast-check";
import { expect, test } from "vitest";
import { databaseName, parseDatabaseName, parseRolloutName, rolloutName } from "./index.js";

test("only % and / are encoded in a database's name", () => {
  expect(databaseName("pg1", "a/b 100% 顧客")).toBe("instances/pg1/databases/a%2Fb 100%25 顧客");
});

test("any database's name survives the round trip", () => {
  const unit = fc.constantFrom("%", "/", "2", "5", "F", "A", "*", "\n", "é");

  fc.assert(
    fc.property(fc.string({ unit, minLength: 1 }), (database) => {
      expect(parseDatabaseName(databaseName("pg", database))).toEqual({ instance: "pg", database });
    }),
    { seed: 1 },
  );
});

test("a rollout is found from its own name or a task's, and from no other", () => {
  const name = rolloutName("shop", "7");

  expect(parseRolloutName(name)).toEqual({ project: "shop", plan: "7" });
  expect(parseRolloutName(`${name}/stages/prod/tasks/1`)).toEqual({ project: "shop", plan: "7" });
  expect(parseRolloutName("projects/shop/plans/7")).toBeUndefined();
});

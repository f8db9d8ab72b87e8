import { expect, test } from "vitest";
import { TaskRun_Outcome as Outcome } from "../../client/index.js";
import { type Change, writeChanges } from "./changes.js";
import { judgeEffects, judgeFailure } from "./judge.js";
import { postgresFixture } from "./postgres-fixture.js";

const changes = writeChanges(postgresFixture.dialect, 10, 0);
const bare = changes.find(({ path }) => path === "4_bare.sql") as Change;

function inDoubt(line: number) {
  const detail = `The statement at line ${line} ran outside a transaction`;
  return { outcome: Outcome.UNKNOWN, detail, failedStatement: { line } };
}

test.each([
  [["1.1", "2.1"], []],
  [["1.1", "1.1", "2.1"], ["applied twice"]],
  [["2.1"], ["lost"]],
  [["2.1", "1.1"], ["out of order"]],
] as const)("the effects %j are reported as %j", (found, kinds) => {
  expect(judgeEffects("tenant", found, ["1.1", "2.1"]).map(({ kind }) => kind)).toEqual(kinds);
});

test.each([
  [{ outcome: Outcome.NOTHING_APPLIED, detail: "" }, [], ["4.1"]],
  [{ outcome: Outcome.PARTLY_APPLIED, detail: "the first 1 statement" }, ["4.1"], ["4.1", "4.2"]],
  [inDoubt(3), ["4.1", "4.2"], ["4.1", "4.2", "4.3"]],
] as const)("the claim %j is true with %j and false with %j", (claim, right, wrong) => {
  expect(judgeFailure(claim, bare, right, []).truthful).toBe(true);
  expect(judgeFailure(claim, bare, wrong, []).truthful).toBe(false);
});

test("a statement in a transaction may never be in doubt", () => {
  expect(judgeFailure(inDoubt(2), bare, ["4.1"], []).truthful).toBe(false);
});

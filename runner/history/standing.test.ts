import { expect, test } from "vitest";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { standingOf } from "./standing.js";

const { NUMERIC, TEXT } = Plan_VersionOrder;
const upTo = (version) => ({ version, state: "BASELINE_UP_TO", checksum: "" });

test.each([
  ["applied", "9", NUMERIC, [upTo("10")]],
  ["absent", "10", NUMERIC, [upTo("9")]],
  ["applied", "10_a", TEXT, [upTo("9_a")]],
  ["absent", "2030_b", TEXT, [upTo("2030_a")]],
  ["absent", "2030-03-01_b", TEXT, [upTo("20300201")]],
  ["out-of-order", "2", NUMERIC, [upTo("2030_a")]],
  ["skipped", "2", NUMERIC, [{ version: "2", state: "SKIPPED" }, upTo("3")]],
  ["mismatch", "2", NUMERIC, [{ version: "2", state: "APPLIED", checksum: "other" }, upTo("3")]],
  ["applied", "2", NUMERIC, [{ version: "2", state: "PARTIAL", statementsDone: 0 }, upTo("3")]],
  ["absent", "", NUMERIC, [upTo("3")]],
])("beside a baseline, the history says %s of version %j", (type, version, versionOrder, rows) => {
  const history = rows.map((row, index) => ({ id: index + 1, path: "", ...row }));
  const change = { version, versionOrder, path: "file.sql", checksum: "own" };

  expect(standingOf(history, change, { workspace: "", allowOutOfOrder: false }).type).toBe(type);
});

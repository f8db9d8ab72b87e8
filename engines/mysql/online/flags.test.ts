import { expect, test } from "vitest";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../../gen/rollwright/v1/plan_pb.js";
import { findOptionProblem } from "./flags.js";

test("listed flags with fitting values are taken", () => {
  const flags = ["--chunk-size=500", "--max-load=Threads_running=9,Uptime=1", "--exact-rowcount"];

  expect(findOptionProblem({ tool: Tool.GH_OST, flags })).toBeUndefined();
  expect(findOptionProblem({ tool: Tool.TOOL_UNSPECIFIED, flags })).toContain("choose the tool");
});

test.each([
  ["--plugin=/tmp/x.pl", '"--plugin" is not allowed'],
  ["--chunk=5", "is not allowed"],
  ["constructor", "is not allowed"],
  ["--nice-ratio=1", "is not allowed"],
  ["--chunk-size", "takes a whole number"],
  ["--chunk-size=0", "takes a whole number"],
  ["--chunk-size=010", "takes a whole number"],
  ["--chunk-size=5\n", "takes a whole number"],
  ["--chunk-time=-1", "takes a number"],
  ["--max-load=a'b=1", "takes status variables"],
  ["--no-check-plan=", "takes no value"],
  ["--critical-load=Threads_running=9,Uptime=9", "ignore --critical-load for Uptime"],
  ["--sleep=2", "given twice"],
])("%j is refused", (flag, says) => {
  const option = { tool: Tool.PT_ONLINE_SCHEMA_CHANGE, flags: ["--sleep=1", flag] };

  expect(findOptionProblem(option)).toContain(says);
});

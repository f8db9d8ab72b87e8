import { create } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Plan_SpecSchema, Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { layOutRollout } from "./lay-out-rollout.js";

function spec(versions, versionOrder = Plan_VersionOrder.VERSION_ORDER_UNSPECIFIED) {
  const files = versions.map((version) => ({ version, sheet: "projects/default/sheets/ab" }));
  return create(Plan_SpecSchema, {
    config: { case: "changeDatabaseConfig", value: { files, versionOrder } },
  });
}

function database(id, specs, environmentPosition = 1) {
  const environmentId = `e${environmentPosition}`;
  return { id, instanceId: "pg", name: `d${id}`, environmentId, environmentPosition, specs };
}

test("versions of all specs run in order, then the files with none in the plan's order", () => {
  const specs = [spec(["", "1.10"]), spec(["2", "", "1.9"], Plan_VersionOrder.NUMERIC)];
  const { groups } = layOutRollout(specs, [database(1, [0, 1])]);

  const order = groups[0].steps.map((step) => `${step.spec}.${step.file}`);
  expect(order).toEqual(["1.2", "0.1", "1.0", "0.0", "1.1"]);
});

test("specs that clash are refused only where they meet", () => {
  const twins = [spec(["1"]), spec(["01"])];
  const mixed = [spec(["1"]), spec(["2"], Plan_VersionOrder.TEXT)];

  expect(() => layOutRollout(twins, [database(1, [0, 1])])).toThrow("the same version");
  expect(() => layOutRollout(mixed, [database(1, [0, 1])])).toThrow("version_order");
  expect(layOutRollout(twins, [database(1, [0]), database(2, [1])]).groups).toHaveLength(2);
});

test("a million tasks are the limit", () => {
  const specs = [spec(Array(1000).fill(""))];
  const databases = Array.from({ length: 1001 }, (_, id) => database(id, [0]));

  expect(layOutRollout(specs, databases.slice(1)).stages[0].total).toBe(1_000_000);
  expect(() => layOutRollout(specs, databases)).toThrow("1,000,000 tasks");
});

test("task ids leave no gap, and each lies in its stage's range", () => {
  const specs = [spec(["1"]), spec(["2", "3"]), spec(["", "", ""])];
  const reach = fc.tuple(fc.subarray([0, 1, 2], { minLength: 1 }), fc.nat(3));

  fc.assert(
    fc.property(fc.array(reach, { minLength: 1 }), (reaches) => {
      const databases = reaches.map(([indexes, position], id) => database(id, indexes, position));
      const { stages, groups } = layOutRollout(specs, databases);
      const ids = [];

      for (const { steps, lanes } of groups) {
        for (const lane of lanes) {
          const stage = stages[lane.stage];
          expect(stage.environmentId).toBe(databases[lane.databaseId].environmentId);
          expect(lane.firstTaskId).toBeGreaterThanOrEqual(stage.firstTaskId);
          expect(lane.firstTaskId + steps.length).toBeLessThanOrEqual(
            stage.firstTaskId + stage.total,
          );
          ids.push(...steps.map((_, index) => lane.firstTaskId + index));
        }
      }

      const environments = stages.map((stage) => stage.environmentId);
      expect(environments).toEqual([...new Set(environments)].sort());
      expect(ids.sort((a, b) => a - b)).toEqual(ids.map((_, index) => index + 1));
    }),
    { seed: 1 },
  );
});

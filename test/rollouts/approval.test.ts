import { expect, test } from "vitest";
import { TaskRun_WaitingCause_Gate as Gate, Role } from "../../client/index.js";
import { issue } from "../access/contract.js";
import { refusalOf } from "../support/direct-client.js";
import { namesSeenOn, startFleet, witness } from "../support/fleet.js";

function demandApproval({ client }, id, requiresApproval = true) {
  return client.workspace.updateEnvironment({
    environment: { name: `environments/${id}`, requiresApproval },
    updateMask: { paths: ["requires_approval"] },
  });
}

test("a stage waits for another person's approval, and no retry or skip gets round it", async () => {
  const fleet = await startFleet({ test: 1, prod: 1 });
  const { rollouts } = fleet.client;
  await demandApproval(fleet, "test");
  const rollout = await fleet.start({ 1: witness("one") });
  const [parent, name] = [rollout.name, `${rollout.name}/stages/test`];
  const [developer, releaser] = await Promise.all(
    [Role.DEVELOPER, Role.RELEASER].map((role) => issue(fleet.other, role)),
  );

  const [task] = await rollout.tasks();
  expect(task.latestRun.schedulerInfo.waitingCause.gate).toBe(Gate.APPROVAL);
  expect(await refusalOf(rollouts.approveStage({ name }))).toMatch(/^PermissionDenied.*created/);
  expect(await refusalOf(developer.client.rollouts.approveStage({ name }))).toMatch(
    /^PermissionDenied/,
  );
  expect(await refusalOf(rollouts.batchSkipTasks({ parent, tasks: [task.name] }))).toMatch(
    /^FailedPrecondition.*lacks its approval/,
  );
  const baseline = { name: task.target, version: "1" };
  expect(await refusalOf(developer.client.databases.baselineDatabase(baseline))).toMatch(
    /^PermissionDenied.*requires approval/,
  );

  await rollouts.batchCancelTaskRuns({ parent });
  await rollouts.batchRunTasks({ parent });
  await rollout.reaches("WAITING");
  expect((await Promise.all(fleet.databases.map(namesSeenOn))).flat()).toEqual([]);

  expect(await releaser.client.rollouts.approveStage({ name })).toMatchObject({
    approver: releaser.name,
  });
  await rollout.reaches("DONE");
  expect((await Promise.all(fleet.databases.map(namesSeenOn))).flat()).toEqual(["one", "one"]);
});

test("a rollout that exists follows a change of its environment's setting", async () => {
  const fleet = await startFleet();
  const rollout = await fleet.plan({ 1: witness("one") });

  await demandApproval(fleet, "prod");
  await fleet.client.rollouts.batchRunTasks({ parent: rollout.name });
  await rollout.reaches("WAITING");

  await demandApproval(fleet, "prod", false);
  await rollout.reaches("DONE");
});

import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { TaskRun_WaitingCause_Gate as Gate } from "../../client/index.js";
import { hold, namesSeenOn, pausedOn, seenOn, startFleet, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";

/** Why each waiting run waits, once both replicas have given the same answer. */
async function causes(fleet, rollout) {
  const [mine, theirs] = await Promise.all(
    [fleet.server, fleet.other].map(async ({ client }) => {
      const { taskRuns } = await client.rollouts.listTaskRuns({ parent: rollout.name });
      return taskRuns.flatMap((run) => run.schedulerInfo?.waitingCause ?? []);
    }),
  );
  expect(theirs).toEqual(mine);
  return mine;
}

/** Waits until every run that was let through is paused on its target, and says how many are. */
async function settle(fleet, rollout) {
  await expect
    .poll(async () => {
      const { available, running } = await rollout.counts();
      return available === 0 && running > 0 && running === (await pausedOn(...fleet.databases));
    })
    .toBe(true);
  return pausedOn(...fleet.databases);
}

async function mostAtOnce(databases) {
  const spans = (await Promise.all(databases.map(seenOn))).flat();
  const during = ({ began }) => spans.filter((span) => span.began <= began && began < span.ended);
  return Math.max(...spans.map((span) => during(span).length));
}

test("a scheduled change reaches its target no earlier than its time", async () => {
  const fleet = await startFleet();
  const rollout = await fleet.plan({ 1: witness("one") });
  const schedule = (ms) =>
    fleet.client.rollouts.batchRunTasks({ parent: rollout.name, runTime: timestampFromMs(ms) });

  await schedule(Date.now() + 3_600_000);
  await rollout.reaches("WAITING");
  expect(await causes(fleet, rollout)).toMatchObject([{ gate: Gate.TIME }]);

  const soon = Date.now() + 1000;
  expect(await schedule(soon)).toMatchObject({ queuedCount: 0, rescheduledCount: 1 });
  await rollout.reaches("DONE");

  const [{ began }] = await seenOn(fleet.databases[0]);
  expect(began / 1000).toBeGreaterThanOrEqual(soon);
});

test("a version waits for the lower ones, even when it was asked for first", async () => {
  const fleet = await startFleet();
  const rollout = await fleet.plan(
    { last: witness("last"), "1.10": witness("1.10"), "1.9": witness("1.9") },
    // Otherwise the target's history would refuse a wrong order, and hide a missing gate.
    { allowOutOfOrder: true },
  );
  const [first, ...later] = (await rollout.tasks()).map((task) => task.name);

  await fleet.client.rollouts.batchRunTasks({ parent: rollout.name, tasks: later });
  await expect.poll(rollout.counts).toMatchObject({ available: 0, running: 0 });
  expect(await namesSeenOn(fleet.databases[0])).toEqual([]);
  const cause = { gate: Gate.VERSION_ORDER, task: first, message: expect.stringContaining("1.9") };
  expect(await causes(fleet, rollout)).toMatchObject([cause, cause]);

  await fleet.other.client.rollouts.batchRunTasks({ parent: first });
  await rollout.reaches("DONE");
  expect(await namesSeenOn(fleet.databases[0])).toEqual(["1.9", "1.10", "last"]);
});

test("a database sees one change at a time, whichever plans they come from", async () => {
  const fleet = await startFleet();
  const release = await hold(...fleet.databases);
  const first = await fleet.start({ "a.sql": witness("a") });
  await settle(fleet, first);
  const second = await fleet.start({ "b.sql": witness("b") });

  const [holder] = await first.tasks();
  expect(await causes(fleet, second)).toMatchObject([
    { gate: Gate.DATABASE_BUSY, task: holder.name },
  ]);
  await second.reaches("RUNNING");

  await release();
  await second.reaches("DONE");
  expect(await namesSeenOn(fleet.databases[0])).toEqual(["a", "b"]);
  expect(await mostAtOnce(fleet.databases)).toBe(1);
});

test("a rollout keeps within its project's parallel limit, and uses a raised one at once", async () => {
  const fleet = await startFleet({ prod: 6, concurrency: 2 });
  const limit = (parallelTasksPerRollout) =>
    fleet.client.projects.updateProject({
      project: { name: "projects/default", parallelTasksPerRollout },
      updateMask: { paths: ["parallel_tasks_per_rollout"] },
    });
  await limit(2);
  const release = await hold(...fleet.databases);
  const rollout = await fleet.start({ 1: witness("one"), 2: witness("two") });

  expect(await settle(fleet, rollout)).toBe(2);
  const gates = (await causes(fleet, rollout)).map((cause) => cause.gate);
  expect(gates.filter((gate) => gate === Gate.PARALLEL_LIMIT)).toHaveLength(4);

  await limit(3);
  expect(await settle(fleet, rollout)).toBe(3);
  await release();
  await rollout.reaches("DONE");
  expect(await mostAtOnce(fleet.databases)).toBe(3);
});

test("no production database is touched until every test database is done", async () => {
  const fleet = await startFleet({ test: 2, prod: 2 });
  const [testing, production] = [fleet.databases.slice(0, 2), fleet.databases.slice(2)];
  const release = await hold(testing[0]);
  const rollout = await fleet.start({ 1: witness("one") });

  await expect.poll(rollout.counts).toMatchObject({ available: 0, running: 1 });
  expect((await Promise.all(production.map(seenOn))).flat()).toEqual([]);
  const cause = { gate: Gate.STAGE_ORDER, task: (await rollout.tasks())[0].name };
  expect(await causes(fleet, rollout)).toMatchObject([cause, cause]);

  await release();
  await rollout.reaches("DONE");
  const [{ ended }] = await seenOn(testing[0]);
  for (const name of production) expect((await seenOn(name))[0].began).toBeGreaterThan(ended);
});

test("an instance sees no more runs than its limit, over all rollouts and replicas", async () => {
  const fleet = await startFleet({ prod: 6, maxConnections: 3, concurrency: 2 });
  const targets = fleet.databases.map((name) => `instances/pg/databases/${name}`);
  const release = await hold(...fleet.databases);
  const first = await fleet.start({ 1: witness("one") }, { targets: targets.slice(0, 4) });
  expect(await settle(fleet, first)).toBe(3);

  const second = await fleet.start({ 1: witness("one") }, { targets: targets.slice(4) });
  const cause = { gate: Gate.INSTANCE_LIMIT, message: expect.stringContaining("allows 3") };
  expect(await causes(fleet, second)).toMatchObject([cause, cause]);

  await release();
  await Promise.all([first.reaches("DONE"), second.reaches("DONE")]);
  expect(await mostAtOnce(fleet.databases)).toBe(3);
  const replicas = await query(fleet.server.database, "select distinct replica from task_run");
  expect(replicas).toHaveLength(2);
});

test("fifty racing calls on two replicas make one run, and the target sees it once", async () => {
  const fleet = await startFleet();
  const rollout = await fleet.plan({ "once.sql": witness("once") }, { again: true });

  const replies = await Promise.all(
    Array.from({ length: 50 }, (_, index) =>
      (index % 2 ? fleet.server : fleet.other).client.rollouts.batchRunTasks({
        parent: `${rollout.name}/stages/-`,
      }),
    ),
  );
  await rollout.reaches("DONE");

  expect(replies.filter((reply) => reply.queuedCount > 0)).toHaveLength(1);
  const { taskRuns } = await fleet.client.rollouts.listTaskRuns({ parent: rollout.name });
  expect(taskRuns).toHaveLength(1);
  expect(await namesSeenOn(fleet.databases[0])).toEqual(["once"]);
});

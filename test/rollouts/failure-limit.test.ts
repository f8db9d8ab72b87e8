import { expect, test } from "vitest";
import { TaskRun_WaitingCause_Gate as Gate, TaskRun_Status } from "../../client/index.js";
import { startFleet } from "../support/fleet.js";
import { createDatabase, query } from "../support/postgres.js";

const FLEET_SIZE = 200;

test("with a failure limit of 3 and 4 at once, a bad change reaches at most 7 of 200", async () => {
  const { client, prefix, start } = await startFleet({ prod: 0 });
  const databases = Array.from({ length: FLEET_SIZE }, (_, index) => `${prefix}_${index}`);
  for (const name of databases) await createDatabase(name);
  await client.projects.updateProject({
    project: { name: "projects/default", parallelTasksPerRollout: 4 },
    updateMask: { paths: ["parallel_tasks_per_rollout"] },
  });

  const rollout = await start({ 1: "select 1 / 0" }, { failureLimit: 3 });
  await rollout.reaches("FAILED");

  // Each database counts the sessions that it has had, and nothing else has connected to these.
  const visited = "select from pg_stat_database where datname = any($1) and sessions > 0";
  const { failed, pending } = await rollout.counts();
  await expect
    .poll(async () => (await query("postgres", visited, [databases])).length)
    .toBe(failed);
  expect(failed).toBeGreaterThanOrEqual(3);
  expect(failed).toBeLessThanOrEqual(7);
  expect(pending).toBe(FLEET_SIZE - failed);

  const held = (await rollout.tasks()).find((task) => task.status === TaskRun_Status.PENDING);
  expect(held.latestRun.schedulerInfo.waitingCause.gate).toBe(Gate.FAILURE_LIMIT);
});

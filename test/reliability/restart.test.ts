import { expect, test } from "vitest";
import { hold, namesSeenOn, pausedOn, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { deploy } from "./deployment.js";

const VERSIONS = Array.from({ length: 20 }, (_, index) => String(index + 1));
const LOAD = Object.fromEntries(VERSIONS.map((version) => [version, witness(version)]));

test.each([
  { fate: "finishes within the grace", grace: 3600, attempt: 1 },
  { fate: "is handed back", grace: 0, attempt: 2 },
])("a restart under load fails no run, and a slow one $fate", async ({ grace, attempt }) => {
  const { first, addReplica, databases, metadata } = await deploy({ size: 5, grace });
  const [slow, ...busy] = databases;
  const releaseSlow = await hold(slow);
  const releaseBusy = await hold(...busy);
  const slowRollout = await first.start({ 1: witness("slow") }, [slow]);
  const load = await first.start(LOAD, busy);
  await expect.poll(() => pausedOn(...databases)).toBe(databases.length);

  const second = await addReplica();
  expect(await first.readiness()).toBe(200);
  await releaseBusy();
  const stopped = first.stop("SIGTERM");
  await second.view(load).reaches("DONE");

  if (attempt === 1) expect(await first.readiness()).toBe(503);
  else await stopped;
  expect(await second.readiness()).toBe(200);

  await releaseSlow();
  await second.view(slowRollout).reaches("DONE");

  expect((await stopped).code).toBe(0);
  expect(await second.runOf(slowRollout)).toMatchObject({ verdict: "DONE APPLIED", attempt });
  expect(await query(metadata, "select distinct status, takeovers from task_run")).toEqual([
    { status: "DONE", takeovers: 0 },
  ]);
  expect(await namesSeenOn(slow)).toEqual(["slow"]);
  for (const database of busy) expect(await namesSeenOn(database)).toEqual(VERSIONS);
});

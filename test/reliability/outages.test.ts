import { expect, test } from "vitest";
import { databaseName } from "../../client/index.js";
import { refusalOf } from "../support/direct-client.js";
import { hold, namesSeenOn, pausedOn, planRollout, witness } from "../support/fleet.js";
import { addInstance, deploy, SHORT_LEASE, startProxy } from "./deployment.js";

const FILES = { 1: witness("one"), 2: witness("two") };

test("without its metadata database a replica stays up, commits nothing, and then resumes", async () => {
  const proxy = await startProxy();
  const { first, databases } = await deploy({ metadataPort: proxy.port, lease: SHORT_LEASE });
  const [database] = databases;
  const release = await hold(database);
  const rollout = await first.start(FILES, databases);
  await expect.poll(() => pausedOn(database)).toBe(1);

  proxy.admit = "refuse";
  proxy.cut();

  expect(await refusalOf(first.runOf(rollout))).toMatch(/^Unavailable/);
  expect(await first.readiness()).toBe(503);
  expect((await fetch(`${first.url}/healthz`)).status).toBe(200);

  await first.printed(/lease could not be renewed/);
  await release();
  await expect.poll(() => pausedOn(database)).toBe(0);
  expect(await namesSeenOn(database)).toEqual([]);

  proxy.admit = "pass";
  await expect.poll(first.readiness).toBe(200);
  await first.view(rollout).reaches("DONE");
  expect(await namesSeenOn(database)).toEqual(["one", "two"]);
});

test("while one instance is away the others carry on, and its own work completes later", async () => {
  const proxy = await startProxy();
  const { first, databases } = await deploy({ size: 3 });
  const [healthy, interrupted, unreached] = databases;
  await addInstance(first.client, "far", proxy.port);

  const targets = [databaseName("pg", healthy), databaseName("far", unreached)];
  const mixed = await planRollout(first.client, FILES, { targets });

  const release = await hold(interrupted);
  const underWay = await first.start(FILES, [interrupted], "far");
  await expect.poll(() => pausedOn(interrupted)).toBe(1);

  proxy.admit = "refuse";
  proxy.cut();
  await release();

  const retried = await first.run("retry", mixed);

  expect(retried.code).toBe(1);
  expect(retried.stdout).toMatch(/cannot connect.*nothing was applied/);
  expect(await namesSeenOn(healthy)).toEqual(["one", "two"]);
  expect(await first.view(underWay).statuses()).toEqual(["RUNNING", "PENDING"]);

  proxy.admit = "pass";
  await first.view(underWay).reaches("DONE");
  expect((await first.run("retry", mixed)).code).toBe(0);

  for (const database of databases) expect(await namesSeenOn(database)).toEqual(["one", "two"]);
});

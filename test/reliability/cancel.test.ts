import { expect, test } from "vitest";
import { hold, namesSeenOn, pausedOn, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { deploy, SHORT_LEASE, startProxy } from "./deployment.js";

test("a cancel stops the statement of a run whose owner is dead", async () => {
  const { first, addReplica, databases } = await deploy({ lease: SHORT_LEASE });
  await hold(...databases);
  const rollout = await first.start({ 1: witness("one"), 2: witness("two") }, databases);
  await expect.poll(() => pausedOn(...databases)).toBe(1);
  const second = await addReplica();

  await first.stop("SIGKILL");
  const canceled = await second.run("cancel", rollout);

  expect(canceled).toMatchObject({ code: 0, stdout: expect.stringContaining("2 canceled") });
  expect((await second.runOf(rollout)).verdict).toBe("CANCELED NOTHING_APPLIED");
  expect(await pausedOn(...databases)).toBe(0);
  expect(await namesSeenOn(databases[0])).toEqual([]);
});

test("a cancel reaches an owner that hears no notifications", async () => {
  const proxy = await startProxy();
  const { first, addReplica, databases, metadata } = await deploy({ metadataPort: proxy.port });
  await hold(...databases);
  const rollout = await first.start({ 1: witness("one") }, databases);
  await expect.poll(() => pausedOn(...databases)).toBe(1);

  // The replica listens again at once, and that connection is made to carry nothing.
  const deafened = proxy.failAt(/listen "?rollwright_/i, "silence");
  const cut = await query(
    metadata,
    `select pg_terminate_backend(pid) from pg_stat_activity
     where datname = current_database() and query ilike 'listen%'`,
  );
  expect(cut).toHaveLength(1);
  await deafened;

  const second = await addReplica();
  expect((await second.run("cancel", rollout)).code).toBe(0);

  expect(await second.runOf(rollout)).toMatchObject({
    verdict: "CANCELED NOTHING_APPLIED",
    attempt: 1,
  });
  expect(await pausedOn(...databases)).toBe(0);
});

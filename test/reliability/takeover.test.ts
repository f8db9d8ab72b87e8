import { expect, test } from "vitest";
import { hold, namesSeenOn, pausedOn, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { deploy, SHORT_LEASE, waitingIn } from "./deployment.js";

/** Waits until a new session, and no other, is paused in the script, and gives its process id. */
async function nextSession(database: string, previous?: number): Promise<number> {
  let waiting: number[] = [];

  await expect
    .poll(async () => {
      waiting = await waitingIn(database);
      return waiting.length === 1 && waiting[0] !== previous;
    })
    .toBe(true);

  return waiting[0];
}

test("after SIGKILL in a statement, another replica ends the session and applies it once", async () => {
  const { first, addReplica, databases } = await deploy({ lease: SHORT_LEASE });
  const [database] = databases;
  const release = await hold(database);
  const rollout = await first.start({ 1: witness("one"), 2: witness("two") }, databases);
  const orphan = await nextSession(database);
  const { replica } = await first.runOf(rollout);

  await first.stop("SIGKILL");
  const second = await addReplica();
  await nextSession(database, orphan);
  await release();

  await second.view(rollout).reaches("DONE");
  const run = await second.runOf(rollout);
  expect(run.verdict).toBe("DONE APPLIED");
  expect(run.replica).not.toBe(replica);
  expect(await namesSeenOn(database)).toEqual(["one", "two"]);
});

test("a replica frozen just before its commit wakes to change neither store nor target", async () => {
  const { first, addReplica, databases, metadata } = await deploy({
    lease: SHORT_LEASE,
    grace: 3600,
  });
  const [database] = databases;
  const release = await hold(database);
  const rollout = await first.start({ 1: witness("one") }, databases);
  await expect.poll(() => pausedOn(database)).toBe(1);

  // The script completes, so the first thing that the replica reads on waking invites a COMMIT.
  first.child.kill("SIGSTOP");
  await release();
  const second = await addReplica();
  await second.view(rollout).reaches("DONE");

  const snapshot = async () => ({
    runs: await query(metadata, "select * from task_run"),
    log: await second.client.rollouts.getTaskRunLog({ parent: (await second.runOf(rollout)).name }),
    history: await query(database, "select * from _rollwright.history"),
    seen: await query(database, "select * from seen"),
  });
  const before = await snapshot();
  expect(before.seen).toHaveLength(1);

  // With so long a grace, it exits only when it has done all that it meant to.
  first.child.kill("SIGCONT");
  await expect.poll(first.readiness).toBe(200);
  expect((await first.stop("SIGTERM")).code).toBe(0);

  expect(await snapshot()).toEqual(before);
});

test("a run survives five takeovers and a hand-back, and fails at the sixth takeover", async () => {
  const { first, addReplica, crash, databases } = await deploy();
  const [database] = databases;
  await hold(database);
  const rollout = await first.start({ 1: witness("one") }, databases);
  let session = await nextSession(database);

  await first.stop("SIGTERM");

  for (let takeovers = 0; takeovers <= 5; takeovers++) {
    const owner = await addReplica();
    session = await nextSession(database, session);
    await crash(owner);
  }

  const last = await addReplica();
  await last.view(rollout).reaches("FAILED");

  expect(await last.runOf(rollout)).toMatchObject({
    verdict: "FAILED NOTHING_APPLIED",
    detail: expect.stringContaining("given up after 5 takeovers"),
  });
  expect(await pausedOn(database)).toBe(0);
  expect(await namesSeenOn(database)).toEqual([]);
});

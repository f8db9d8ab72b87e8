import { expect, test } from "vitest";
import { createHarness, type EngineFixture, IMPATIENT, setUp, takeover } from "../harness.js";

/** What an engine with transactions must do while a statement is under way. */
export function testTransactionsUnderWay(engine: EngineFixture): void {
  const { mark, waitAtGate } = engine;
  const gated = `${mark(1)}\n${waitAtGate}`;

  test("another task's session is waited for and named, never ended", async () => {
    const { apply, closeGate, waitingAtGate, logged, marks } = await setUp(engine);
    const open = await closeGate();
    const first = apply(gated, { version: "1" });
    await expect.poll(waitingAtGate).toBe(1);

    const second = apply(mark(2), { version: "2" });
    await expect.poll(logged).toContain("Waiting for another migration");
    await open();
    await Promise.all([first, second]);

    expect(logged()).not.toContain("Connecting again");
    expect(await marks()).toEqual([1, 2]);
  });

  test.each(["attempt", "run"])(
    "a later %s ends the stale session and carries on",
    async (later) => {
      const { job, run, closeGate, waitingAtGate, marks } = await setUp(engine);
      const open = await closeGate();
      let leased = true;
      const stale = job(gated, { version: "1", holdsLease: () => leased });
      const staleEnd = run(stale);
      await expect.poll(waitingAtGate).toBe(1);
      leased = false;

      const { task } = stale.change;
      const next = run(later === "attempt" ? takeover(stale) : job(gated, { version: "1", task }));

      expect((await staleEnd).verdict).toBe("released");
      await open();
      expect((await next).verdict).toBe("DONE APPLIED");
      expect(await marks()).toEqual([1]);
    },
  );

  test("an old attempt that wakes up neither ends the new one nor runs", async () => {
    const { job, run, closeGate, waitingAtGate, logged, marks } = await setUp(engine);
    const open = await closeGate();
    const old = job(gated, { version: "1" });
    const current = run(takeover(old));
    await expect.poll(waitingAtGate).toBe(1);

    const woken = run({ ...old, confirmOwnership: async () => false });
    await expect.poll(logged).toContain("Waiting for another migration");
    await open();

    expect([(await current).verdict, (await woken).verdict]).toEqual(["DONE APPLIED", "released"]);
    expect(logged()).not.toContain("Connecting again");
    expect(await marks()).toEqual([1]);
  });

  test("a replica whose lease ran out during a statement does not commit", async () => {
    const { apply, closeGate, waitingAtGate, marks } = await setUp(engine);
    const open = await closeGate();
    let leased = true;
    const end = apply(gated, { holdsLease: () => leased });
    await expect.poll(waitingAtGate).toBe(1);

    leased = false;
    await open();

    expect((await end).verdict).toBe("released");
    expect(await marks()).toEqual([]);
  });

  test.each([
    ["cancel", "CANCELED NOTHING_APPLIED"],
    ["hand-back", "released"],
  ])("%s stops the statement on the target", async (reason, verdict) => {
    const { apply, closeGate, waitingAtGate, marks } = await setUp(engine);
    await closeGate();
    const stop = new AbortController();
    const end = apply(gated, { signal: stop.signal });
    await expect.poll(waitingAtGate).toBe(1);

    stop.abort(reason);

    expect((await end).verdict).toBe(verdict);
    expect(await waitingAtGate()).toBe(0);
    expect(await marks()).toEqual([]);
  });

  test("a statement that is merely slow is not taken for a silent network", async () => {
    const { apply, proxy, closeGate, logged } = await setUp(engine, IMPATIENT);
    const open = await closeGate();
    const end = apply(gated);

    await expect.poll(() => proxy.accepted).toBeGreaterThan(12);
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(logged()).not.toContain("Connecting again");
  });

  test("the lock guard rolls back, names the blocker, and gets through later", async () => {
    const { apply, closeGate, logged, marks } = await setUp(engine);
    const open = await closeGate();
    const end = apply(gated, { lockGuard: { timeoutMs: 300, retries: 10 } });

    await expect
      .poll(logged, { timeout: 10_000 })
      .toMatch(/Blocked by session [\da-f]+.*Retry \d+ of 10/);
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1]);
  });

  test("the lock guard gives up after its retries", async () => {
    const { apply, closeGate } = await setUp(engine);
    await closeGate();

    const end = await apply(gated, { lockGuard: { timeoutMs: 50, retries: 2 } });

    expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(end.detail).toMatch(/line 2.*after 2 retries/);
  });

  test("any replica can describe an attempt's session and its blocker", async () => {
    const { job, run, target, closeGate, waitingAtGate } = await setUp(engine);
    const { runner: elsewhere } = createHarness(target);
    const open = await closeGate();
    const blocked = job(gated);
    const end = run(blocked);
    await expect.poll(waitingAtGate).toBe(1);

    // InnoDB refreshes its list of waits only when nobody has read it for 0.1 s.
    const look = () => elsewhere.describeSession(target, blocked.id);
    await expect.poll(look, { interval: 200 }).toHaveProperty("blockingSessions.length", 1);

    const { session, blockingSessions } = await look();
    expect(session?.blockedBy).toEqual([blockingSessions[0]?.id]);
    expect((await elsewhere.describeSession(target, takeover(blocked).id)).session).toBeUndefined();

    await open();
    await end;
  });
}

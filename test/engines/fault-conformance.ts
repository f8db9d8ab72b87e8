import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import { createHarness, type EngineFixture, setUp, takeover } from "./harness.js";

const IMPATIENT = { connectMs: 2_000, probeMs: 50, silenceMs: 300, settleMs: 1_000 };

/** What every engine must do when runs race, are stopped, or lose their connection. */
export function testFaults(engine: EngineFixture): void {
  const { mark, bareMark, waitAtGate, wire } = engine;
  const gated = `${mark(1)}\n${waitAtGate}`;
  const stepwise = (...lines: string[]) => [engine.stepwiseDirective, ...lines].join("\n");

  test("of eight installations that race on a new database, one applies the change", async () => {
    const { target, marks } = await engine.createDatabase();

    const results = await Promise.all(
      Array.from({ length: 8 }, () => createHarness(target).apply(mark(1), { version: "1" })),
    );

    expect(results.map((result) => result.verdict).sort()).toEqual([
      ...Array(7).fill("DONE ALREADY_APPLIED"),
      "DONE APPLIED",
    ]);
    expect(await marks()).toEqual([1]);
  });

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

  test("a cancel that the commit beat is DONE", async () => {
    const { apply, proxy } = await setUp(engine);
    const stop = new AbortController();
    const end = apply(mark(1), { signal: stop.signal });
    await proxy.failAt(wire.commit, "cut-after");
    await expect.poll(() => proxy.accepted).toBeGreaterThan(1);

    stop.abort("cancel");

    expect((await end).verdict).toBe("DONE APPLIED");
  });

  test("settling only reports the history, and executes nothing", async () => {
    const { job, run, marks } = await setUp(engine);
    const settleOnly = { status: TaskRun_Status.FAILED, reason: "taken over too often" } as const;
    const first = job(mark(1), { version: "1" });

    const absent = await run(takeover(first, { settleOnly }));
    expect(absent.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(absent.detail).toContain(settleOnly.reason);
    expect(await marks()).toEqual([]);

    await run(first);
    expect((await run(takeover(first, { settleOnly }))).verdict).toBe("DONE APPLIED");
  });

  test.each(["cut-before", "cut-after", "silence"] as const)(
    "a commit that meets %s is applied once",
    async (fault) => {
      const { apply, proxy, logged, marks } = await setUp(engine, {
        ...IMPATIENT,
        settleMs: 30_000,
      });
      void proxy.failAt(wire.commit, fault);

      expect((await apply(mark(1), { version: "1" })).verdict).toBe("DONE APPLIED");
      expect(logged()).toContain("Connecting again");
      expect(await marks()).toEqual([1]);
    },
  );

  test("a statement that is merely slow is not taken for a silent network", async () => {
    const { apply, proxy, closeGate, logged } = await setUp(engine, IMPATIENT);
    const open = await closeGate();
    const end = apply(gated);

    await expect.poll(() => proxy.accepted).toBeGreaterThan(12);
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(logged()).not.toContain("Connecting again");
  });

  test.each(["refuse", "ignore"] as const)(
    "a target that goes on to %s connections leaves the outcome unknown, until the next run",
    async (admit) => {
      const { apply, proxy, marks } = await setUp(engine, IMPATIENT);
      const retried = { version: "1", task: "retried" };
      const end = apply(mark(1), retried);
      await proxy.failAt(wire.commit, admit === "refuse" ? "cut-after" : "silence");
      proxy.admit = admit;

      expect((await end).verdict).toBe("FAILED UNKNOWN");
      expect((await end).detail).toContain("outcome unknown");

      proxy.admit = "pass";
      expect((await apply(mark(1), retried)).verdict).toBe("DONE ALREADY_APPLIED");
      expect(await marks()).toEqual([1]);
    },
  );

  test("an unreachable target has nothing applied only in a first attempt", async () => {
    const { job, run, proxy } = await setUp(engine, IMPATIENT);
    const first = job(mark(1));
    proxy.admit = "refuse";

    expect((await run(first)).verdict).toBe("FAILED NOTHING_APPLIED");
    expect((await run(takeover(first))).verdict).toBe("FAILED UNKNOWN");
  });

  test("a run that is given up names its statement in flight, for a person to settle", async () => {
    const { job, run, proxy } = await setUp(engine);
    const settleOnly = { status: TaskRun_Status.FAILED, reason: "taken over too often" } as const;
    const first = job(stepwise(mark(1), bareMark(2)));
    void proxy.failAt(wire.bare, "cut-after");
    await run(first);

    const end = await run(takeover(first, { settleOnly }));

    expect(end).toMatchObject({ verdict: "FAILED UNKNOWN", failedStatement: { line: 3 } });
  });

  test.each([
    ["cut-after", Resolution.ASSUME_APPLIED],
    ["cut-before", Resolution.ASSUME_NOT_APPLIED],
  ] as const)(
    "a bare statement that meets %s waits for a person's word",
    async (fault, resolution) => {
      const { apply, proxy, marks } = await setUp(engine);
      const script = stepwise(mark(1), bareMark(2), mark(3));
      void proxy.failAt(wire.bare, fault);

      for (const end of [
        await apply(script, { version: "1" }),
        await apply(script, { version: "1" }),
      ]) {
        expect(end.verdict).toBe("FAILED UNKNOWN");
        expect(end.detail).toMatch(
          /line 3.*outcome unknown.*--assume-applied.*--assume-not-applied/,
        );
      }

      expect((await apply(script, { version: "1", resolution })).verdict).toBe("DONE APPLIED");
      expect(await marks()).toEqual([1, 2, 3]);
    },
  );

  test("a person's word does not cover a statement that the same run then loses", async () => {
    const { apply, proxy, marks } = await setUp(engine);
    const script = stepwise(bareMark(1));
    void proxy.failAt(wire.bare, "cut-before");
    await apply(script, { version: "1" });

    void proxy.failAt(wire.bare, "cut-after");
    const end = await apply(script, { version: "1", resolution: Resolution.ASSUME_NOT_APPLIED });

    expect(end.verdict).toBe("FAILED UNKNOWN");
    expect(await marks()).toEqual([1]);
  });

  test.each([
    ["inFlight", "cut-after"],
    ["commit", "cut-before"],
  ] as const)("a cut beside a bare statement (%s, %s) needs nobody", async (message, fault) => {
    const { apply, proxy, logged, marks } = await setUp(engine);
    void proxy.failAt(wire[message], fault);

    expect((await apply(stepwise(bareMark(1)))).verdict).toBe("DONE APPLIED");
    expect(logged()).toContain("Connecting again");
    expect(await marks()).toEqual([1]);
  });

  test("the lock guard rolls back, names the blocker, and gets through later", async () => {
    const { apply, closeGate, logged, marks } = await setUp(engine);
    const open = await closeGate();
    const end = apply(gated, { lockGuard: { timeoutMs: 300, retries: 10 } });

    await expect
      .poll(logged, { timeout: 10_000 })
      .toMatch(/Blocked by session \d+.*Retry \d+ of 10/);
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
    const { targets: elsewhere } = createHarness(target);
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

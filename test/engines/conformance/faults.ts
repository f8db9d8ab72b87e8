import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Status } from "../../../gen/rollwright/v1/task_run_pb.js";
import {
  createHarness,
  type EngineFixture,
  IMPATIENT,
  lineOf,
  setUp,
  takeover,
} from "../harness.js";

/** What every engine must do when runs race, or are given up. */
export function testRaces(engine: EngineFixture): void {
  const { mark } = engine;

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

  test("an unreachable target has nothing applied only in a first attempt", async () => {
    const { job, run, proxy } = await setUp(engine, IMPATIENT);
    const first = job(mark(1));
    proxy.admit = "refuse";

    expect((await run(first)).verdict).toBe("FAILED NOTHING_APPLIED");
    expect((await run(takeover(first))).verdict).toBe("FAILED UNKNOWN");
  });
}

/** What every engine must do when it loses its connection. The proxy has to see plain text. */
export function testCuts(engine: EngineFixture): void {
  const { mark, bareMark, wire } = engine;
  const stepwise = (...lines: string[]) => [engine.stepwiseDirective, ...lines].join("\n");

  test("a cancel that the commit beat is DONE", async () => {
    const { apply, proxy } = await setUp(engine);
    const stop = new AbortController();
    const end = apply(mark(1), { signal: stop.signal });
    await proxy.failAt(wire.commit, "cut-after");
    await expect.poll(() => proxy.accepted).toBeGreaterThan(1);

    stop.abort("cancel");

    expect((await end).verdict).toBe("DONE APPLIED");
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

  test("a run that is given up names its statement in flight, for a person to settle", async () => {
    const { job, run, proxy } = await setUp(engine);
    const settleOnly = { status: TaskRun_Status.FAILED, reason: "taken over too often" } as const;
    const script = stepwise(mark(1), bareMark(2));
    const first = job(script);
    void proxy.failAt(wire.bare, "cut-after");
    await run(first);

    const end = await run(takeover(first, { settleOnly }));

    expect(end).toMatchObject({
      verdict: "FAILED UNKNOWN",
      failedStatement: { line: lineOf(bareMark(2), script) },
    });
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
        expect(end.detail).toContain(`line ${lineOf(bareMark(2), script)}`);
        expect(end.detail).toMatch(/outcome unknown.*--assume-applied.*--assume-not-applied/);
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
}

import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import {
  createHarness,
  type EngineFixture,
  IMPATIENT,
  lineOf,
  setUp,
  takeover,
} from "../harness.js";

/**
 * What an engine without transactions must do while a command is under way. The fixture's
 * `waitAtGate` changes nothing, and ends when it is told to stop.
 */
export function testCommandsUnderWay(engine: EngineFixture): void {
  const { mark, waitAtGate } = engine;
  const gated = [mark(1), waitAtGate, mark(2)].join("\n");

  test("another task's lock is waited for as long as it is renewed", async () => {
    const { apply, closeGate, waitingAtGate, logged, marks, proxy } = await setUp(
      engine,
      IMPATIENT,
    );
    const open = await closeGate();
    const first = apply(gated, { version: "1" });
    await expect.poll(waitingAtGate).toBe(1);

    const second = apply(mark(3), { version: "2" });
    await expect.poll(logged).toContain("Waiting for another migration");
    // Each renewal is seen on the wire, and thirty of them outlast an abandoned lock.
    for (let seen = 0; seen < 30; seen++) await proxy.failAt(/renewed/, "none");
    await open();

    expect([(await first).verdict, (await second).verdict]).toEqual([
      "DONE APPLIED",
      "DONE APPLIED",
    ]);
    expect(await marks()).toEqual([1, 2, 3]);
  });

  test("a takeover stops the stale command, and never sends it again blindly", async () => {
    const { job, run, apply, closeGate, waitingAtGate, marks } = await setUp(engine);
    const open = await closeGate();
    let leased = true;
    const stale = job(gated, { version: "1", holdsLease: () => leased });
    const staleEnd = run(stale);
    await expect.poll(waitingAtGate).toBe(1);
    leased = false;

    expect(await run(takeover(stale))).toMatchObject({
      verdict: "FAILED UNKNOWN",
      failedStatement: { line: lineOf(waitAtGate, gated) },
    });
    await expect.poll(waitingAtGate).toBe(0);
    expect((await staleEnd).verdict).toBe("released");

    await open();
    const resolution = Resolution.ASSUME_NOT_APPLIED;
    expect((await apply(gated, { version: "1", resolution })).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
  });

  test("the lock of a replica that died is taken over by another installation", async () => {
    const { apply, target, closeGate, waitingAtGate, marks } = await setUp(engine);
    const open = await closeGate();
    let leased = true;
    const dead = apply(waitAtGate, { path: "dead", holdsLease: () => leased });
    await expect.poll(waitingAtGate).toBe(1);
    leased = false;

    const end = await createHarness(target, IMPATIENT).apply(mark(1), { version: "1" });
    await open();

    expect([end.verdict, (await dead).verdict]).toEqual(["DONE APPLIED", "released"]);
    expect(await marks()).toEqual([1]);
  });

  test("a cancel stops the command on the target, and sends no more", async () => {
    const { apply, closeGate, waitingAtGate, marks } = await setUp(engine);
    await closeGate();
    const stop = new AbortController();
    const end = apply(gated, { signal: stop.signal });
    await expect.poll(waitingAtGate).toBe(1);

    stop.abort("cancel");

    expect((await end).verdict).toMatch(/^CANCELED (UNKNOWN|PARTLY_APPLIED)$/);
    await expect.poll(waitingAtGate).toBe(0);
    expect(await marks()).toEqual([1]);
  });

  test("a hand-back lets the command finish, so that the next owner needs nobody's word", async () => {
    const { job, run, closeGate, waitingAtGate, marks } = await setUp(engine);
    const open = await closeGate();
    const stop = new AbortController();
    const first = job(gated, { version: "1", signal: stop.signal });
    const end = run(first);
    await expect.poll(waitingAtGate).toBe(1);

    stop.abort("hand-back");
    await open();

    expect((await end).verdict).toBe("released");
    expect((await run(takeover(first))).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
  });

  test("a command that is merely slow is not taken for a silent network", async () => {
    const { apply, proxy, closeGate, waitingAtGate, logged } = await setUp(engine, IMPATIENT);
    const open = await closeGate();
    const end = apply(gated);
    await expect.poll(waitingAtGate).toBe(1);

    for (let seen = 0; seen < 12; seen++) await proxy.failAt(/renewed/, "none");
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(logged()).not.toContain("Connecting again");
  });

  test("any replica can describe an attempt's command", async () => {
    const { job, run, target, closeGate, waitingAtGate } = await setUp(engine);
    const { runner: elsewhere } = createHarness(target);
    const open = await closeGate();
    const waiting = job(gated);
    const end = run(waiting);
    await expect.poll(waitingAtGate).toBe(1);

    expect((await elsewhere.describeSession(target, waiting.id)).session).toBeDefined();
    expect((await elsewhere.describeSession(target, takeover(waiting).id)).session).toBeUndefined();

    await open();
    await end;
  });
}

import { Long } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { createHarness, IMPATIENT, takeover } from "../harness.js";
import { SHEETS, sourceOf, standInForTest } from "./fixture.js";

/** A run whose command waits at the gate, on a replica that `die` takes the lease from. */
async function startWaiting({ isAtlasFree = false, greeting = {} } = {}) {
  const standIn = await standInForTest({ databases: ["shop"], isAtlasFree });
  standIn.greeting = greeting;
  standIn.closedGates.add("shop");

  const target = { ...sourceOf(standIn), database: "shop" };
  const harness = createHarness(target, { ...IMPATIENT, cancelMs: 200 });
  const waiting = () => standIn.waitingAtGate("shop");
  let leased = true;

  const job = harness.job(SHEETS.waitAtGate, { version: "1", holdsLease: () => leased });
  const end = harness.run(job);
  await expect.poll(waiting).toHaveLength(1);

  onTestFinished(async () => {
    standIn.openGate("shop");
    await end;
  });

  return {
    ...harness,
    standIn,
    waiting,
    named: (command: string) => standIn.received.filter(({ name }) => name === command),
    die() {
      leased = false;
      return takeover(job);
    },
  };
}

test("a command that outlives killOp keeps the lock, so that nobody is asked about it before it ends", async () => {
  const { standIn, die, run, logged, named } = await startWaiting();
  standIn.script = ({ name }) => (name === "killOp" ? {} : undefined);

  const end = run(die());
  await expect.poll(logged).toContain("whose last command has not ended");
  const asked = named("killOp").length;
  await expect.poll(() => named("killOp").length).toBeGreaterThan(asked);
  expect(await Promise.race([end, "waiting"])).toBe("waiting");

  standIn.openGate("shop");
  expect((await end).verdict).toBe("FAILED UNKNOWN");
});

test("an operation that has just ended hides no other, and an index builder's thread is not killed", async () => {
  const { standIn, die, run, waiting, named } = await startWaiting();
  const successor = die();
  const firstBatch = [
    { opid: 98, desc: "IndexBuildsCoordinatorMongod-0" },
    { opid: 99, desc: "conn99" },
    { opid: 1, desc: "conn1" },
  ];
  standIn.script = ({ name }) =>
    name === "aggregate" && waiting().length > 0
      ? { cursor: { id: Long.ZERO, ns: "admin.$cmd.aggregate", firstBatch } }
      : undefined;

  expect((await run(successor)).verdict).toBe("FAILED UNKNOWN");
  expect(named("killOp").map(({ body }) => body.op)).toEqual([99, 1]);
  expect(waiting()).toEqual([]);
});

test("without $currentOp, as on Atlas's Free clusters, a takeover ends its own command and no other", async () => {
  const { standIn, die, run, waiting } = await startWaiting({ isAtlasFree: true });
  standIn.data.ensure("blog.marks");
  standIn.closedGates.add("blog");
  const other = createHarness({ ...sourceOf(standIn), database: "blog" }).apply(SHEETS.waitAtGate);
  await expect.poll(() => standIn.waitingAtGate("blog")).toHaveLength(1);

  expect((await run(die())).verdict).toBe("FAILED UNKNOWN");
  expect(waiting()).toEqual([]);

  standIn.openGate("blog");
  expect((await other).verdict).toBe("DONE APPLIED");
});

test("a takeover that may not look at the shards says that the command may still be running", async () => {
  const { die, run, logged } = await startWaiting({ greeting: { msg: "isdbgrid" } });

  expect((await run(die())).verdict).toBe("FAILED UNKNOWN");
  expect(logged()).toContain("may still be running");
});

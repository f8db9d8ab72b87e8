import { describe, expect, onTestFinished, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { createHarness, takeover, withSource } from "../harness.js";
import { createDatabase, failPoint, IS_SHARDED, MONGODB, SHEETS, sharedSet } from "./fixture.js";

const { mark, waitAtGate } = SHEETS;
const GATED = [mark(1), waitAtGate, mark(2)].join("\n");
const RETRIED = { version: "1", task: "retried" };
const index = (more = "") =>
  `{"createIndexes": "taken", "indexes": [{"key": {"n": 1}, "name": "n"}]${more}}`;

/** Its target names every member. */
async function setUp() {
  const set = await sharedSet();
  const database = await createDatabase();
  const secondaries = set.members.filter((each) => each !== database.server);
  const additionalHosts = secondaries.map(({ address }) => address);
  const target = withSource(database.target, { replicaSet: set.name, additionalHosts });
  onTestFinished(() => set.waitUntilHealthy());

  return {
    ...database,
    ...createHarness(target, { probeMs: 200 }),
    target,
    set,
    secondaries,
    passed: async () => (await database.db.collection("gate").findOne())?.passed ?? 0,
    indexes: async () => Object.keys(await database.db.indexInformation("taken")),

    /**
     * Halts a write to the collection on the primary, after `skip` others, and resolves to the
     * function that steps down once it is there. The gate would not do: a step-down opens it.
     */
    async halt(name: string, collection: string, skip = 0) {
      const nss = `${target.database}.${collection}`;
      const resume = await failPoint(database.server, name, { nss }, { skip });

      return async () => {
        const halts = async () => (await database.running(collection))[0]?.failpointMsg;
        await expect.poll(halts).toBe(name);
        await set.stepDown();
        await resume();
      };
    },

    /** Resolves to the function that starts it again, which the end of the test also does. */
    async kill(member) {
      let started: Promise<void> | undefined;
      const start = () => (started ??= member.start());
      onTestFinished(start);
      await member.stop();

      return start;
    },
  };
}

describe.runIf(MONGODB && !IS_SHARDED)("a failover", () => {
  test("during a command leaves its outcome to a person, and the file then resumes", async () => {
    const { apply, halt, marks, passed } = await setUp();
    const stepDown = await halt("hangDuringBatchUpdate", "gate");
    const end = apply(GATED, RETRIED);

    await stepDown();

    expect(await end).toMatchObject({ verdict: "FAILED UNKNOWN", failedStatement: { line: 2 } });
    expect([await marks(), await passed()]).toEqual([[1], 0]);

    const resolution = Resolution.ASSUME_NOT_APPLIED;
    expect((await apply(GATED, { ...RETRIED, resolution })).verdict).toBe("DONE APPLIED");
    expect([await marks(), await passed()]).toEqual([[1, 2], 1]);
  });

  test.each([
    ["before", 0],
    ["after", 1],
  ])("during the history's row %s a command needs nobody", async (_, skip) => {
    const { apply, halt, marks, logged } = await setUp();
    const stepDown = await halt("hangDuringBatchInsert", "_rollwright_history", skip);
    const end = apply(mark(1));

    await stepDown();

    expect(await end).toMatchObject({ verdict: "DONE APPLIED" });
    expect(logged()).toContain("Connecting again");
    expect(await marks()).toEqual([1]);
  });

  test("at any moment repeats no command, and loses none", async () => {
    const { apply, set, marks } = await setUp();
    const values = Array.from({ length: 30 }, (_, index) => index + 1);
    const sheet = values.map(mark).join("\n");

    async function stepDownNowAndThen() {
      for (const count of [3, 10, 17]) {
        await expect.poll(async () => (await marks()).length).toBeGreaterThan(count);
        await set.stepDown();
      }
    }

    async function applyAsAPersonWould(resolution?: Resolution) {
      const end = await apply(sheet, { ...RETRIED, ...(resolution && { resolution }) });
      if (end.verdict !== "FAILED UNKNOWN") return end;

      const isThere = (await marks()).includes(end.failedStatement?.line ?? 0);
      return applyAsAPersonWould(
        isThere ? Resolution.ASSUME_APPLIED : Resolution.ASSUME_NOT_APPLIED,
      );
    }

    const [end] = await Promise.all([applyAsAPersonWould(), stepDownNowAndThen()]);

    expect(end).toMatchObject({ verdict: "DONE APPLIED" });
    expect(await marks()).toEqual(values);
  });

  test("that undoes a write which only the primary had is never reported as applied", async () => {
    const harness = await setUp();
    const { apply, server, secondaries, closeGate, waitingAtGate, logged, passed } = harness;
    const open = await closeGate();
    const end = apply(waitAtGate, RETRIED);
    await expect.poll(waitingAtGate).toBe(1);

    const resumes = await Promise.all(
      secondaries.map((each) => failPoint(each, "stopReplProducer")),
    );
    // The end of the transaction waits for a majority too.
    void open();
    await expect.poll(logged).toContain("Waiting for a majority of the members");
    expect(await passed()).toBe(1);

    await harness.kill(server);
    for (const resume of resumes) await resume();

    expect((await end).verdict).toBe("FAILED UNKNOWN");
    expect(await passed()).toBe(0);

    const resolution = Resolution.ASSUME_NOT_APPLIED;
    expect((await apply(waitAtGate, { ...RETRIED, resolution })).verdict).toBe("DONE APPLIED");
    expect(await passed()).toBe(1);
  });
});

describe.runIf(MONGODB && !IS_SHARDED)("an index build with one member down", () => {
  test("says whom it waits for, and ends when that member is back", async () => {
    const { job, run, runner, target, log, logged, kill, secondaries, indexes } = await setUp();
    const start = await kill(secondaries[0]);
    const building = job(index());

    const end = run(building);

    const warnings = () => log.filter(({ isWarning }) => isWarning).map(({ message }) => message);
    await expect.poll(warnings).toEqual([expect.stringContaining(secondaries[0].address)]);
    await expect.poll(logged).toMatch(/Waiting for the index build.*every voting member/);
    const { session } = await runner.describeSession(target, building.id);
    expect(session?.waitEvent).toContain("index build");

    await start();
    expect((await end).verdict).toBe("DONE APPLIED");
    expect(await indexes()).toEqual(["_id_", "n"]);
  });

  test("leaves nothing when it is canceled or out of time, and then works as advised", async () => {
    const { apply, logged, kill, secondaries, indexes } = await setUp();
    await kill(secondaries[0]);
    const stop = new AbortController();
    const end = apply(index(), { ...RETRIED, signal: stop.signal });
    await expect.poll(logged).toContain('"commitQuorum": "majority"');

    stop.abort("cancel");

    expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
    const late = await apply(index(', "maxTimeMS": 300'), RETRIED);
    expect(late.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await indexes()).toEqual(["_id_"]);

    const advised = await apply(index(', "commitQuorum": "majority"'), RETRIED);
    expect(advised.verdict).toBe("DONE APPLIED");
    expect(await indexes()).toEqual(["_id_", "n"]);
  });

  test("is ended by a takeover before anybody is asked about it", async () => {
    const { job, run, logged, kill, secondaries, indexes } = await setUp();
    await kill(secondaries[0]);
    let leased = true;
    const stale = job(index(), { holdsLease: () => leased });
    const staleEnd = run(stale);
    await expect.poll(logged).toContain("Waiting for the index build");
    leased = false;

    expect((await run(takeover(stale))).verdict).toBe("FAILED UNKNOWN");
    expect(await indexes()).toEqual(["_id_"]);
    expect((await staleEnd).verdict).toBe("released");
  });
});

import { Long } from "mongodb";
import { describe, expect, onTestFinished, test } from "vitest";
import { createHarness, IMPATIENT, takeover } from "../harness.js";
import {
  createDatabase,
  type DatabaseOptions,
  failPoint,
  IS_SHARDED,
  MONGODB,
  SHEETS,
  setUp,
} from "./fixture.js";
import { tapInto } from "./tap.js";

/** A run whose command waits at the gate, on a replica that `die` takes the lease from. */
async function startWaiting(options?: DatabaseOptions) {
  const database = await createDatabase(options);
  const tap = await tapInto(database.target);
  const harness = createHarness(tap.target, { ...IMPATIENT, silenceMs: 60_000, settleMs: 60_000 });
  const open = await database.closeGate();
  let leased = true;

  const job = harness.job(SHEETS.waitAtGate, { version: "1", holdsLease: () => leased });
  const end = harness.run(job);
  await expect.poll(database.waitingAtGate).toBe(1);

  onTestFinished(async () => {
    await open();
    await end;
  });

  return {
    ...database,
    ...harness,
    tap,
    open,
    killed: () => tap.received.filter(({ killOp }) => killOp).map(({ op }) => op),
    die() {
      leased = false;
      return takeover(job);
    },
  };
}

describe.runIf(MONGODB)("a takeover", () => {
  test("waits for a command that outlives killOp, so that nobody is asked about it before it ends", async () => {
    const { server, die, run, logged, killed, open } = await startWaiting();
    await failPoint(server, "failCommand", { failCommands: ["killOp"], errorCode: 13 });

    const end = run(die());
    await expect.poll(logged).toContain("whose last command has not ended");
    const asked = killed().length;
    await expect.poll(() => killed().length).toBeGreaterThan(asked);
    expect(await Promise.race([end, "waiting"])).toBe("waiting");

    await open();
    expect((await end).verdict).toBe("FAILED UNKNOWN");
  });

  test.skipIf(IS_SHARDED)(
    "gets past an operation that has just ended, and spares an index builder's thread",
    async () => {
      const { tap, die, run, running, killed, waitingAtGate } = await startWaiting();
      const [{ opid }] = await running("gate");
      const [builder, ended] = [2 ** 30, 2 ** 30 + 1];
      const firstBatch = [
        { opid: builder, desc: "IndexBuildsCoordinatorMongod-0" },
        { opid: ended, desc: "conn1" },
        { opid, desc: "conn2" },
      ];
      const isSearch = ({ pipeline }) =>
        pipeline && !("command.comment.request" in pipeline[1].$match);
      tap.script = (body) =>
        isSearch(body) &&
        killed().length === 0 && { ok: 1, cursor: { id: Long.ZERO, ns: "admin.$cmd", firstBatch } };

      expect((await run(die())).verdict).toBe("FAILED UNKNOWN");
      expect(killed().slice(0, 2)).toEqual([ended, opid]);
      expect(await waitingAtGate()).toBe(0);
    },
  );

  test.skipIf(IS_SHARDED)(
    "ends its own command and no other without $currentOp, as on Atlas's Free clusters",
    async () => {
      const { tap, die, run, runner, waitingAtGate, account, server } = await startWaiting();
      tap.script = ({ pipeline }) =>
        pipeline?.[0].$currentOp && { ok: 0, code: 8000, errmsg: "not allowed in this atlas tier" };

      const other = await createDatabase();
      const roles = [{ role: "readWrite", db: other.target.database }];
      await server.admin.db("admin").command({ grantRolesToUser: account.username, roles });
      const open = await other.closeGate();
      const { apply } = createHarness({ ...tap.target, database: other.target.database });
      const otherEnd = apply(SHEETS.waitAtGate);
      await expect.poll(other.waitingAtGate).toBe(1);

      expect((await runner.checkConnection(tap.target)).warnings).toEqual([]);
      expect((await run(die())).verdict).toBe("FAILED UNKNOWN");
      expect(await waitingAtGate()).toBe(0);

      await open();
      expect((await otherEnd).verdict).toBe("DONE APPLIED");
    },
  );

  test("that may not look at the shards says that the command may still be running", async () => {
    const { die, run, runner, target, logged } = await startWaiting({
      isSharded: true,
      isBlind: true,
    });

    expect(`${(await runner.checkConnection(target)).warnings}`).toContain("inprog and killop");
    expect((await run(die())).verdict).toBe("FAILED UNKNOWN");
    expect(logged()).toContain("may still be running");
  });
});

test.runIf(MONGODB && !IS_SHARDED)(
  "a command says that it waits for a lock, and a cancel then leaves nothing",
  async () => {
    const { apply, closeGate, logged, db } = await setUp();
    const open = await closeGate();
    const stop = new AbortController();

    const end = apply('{"drop": "gate"}', { signal: stop.signal });
    await expect.poll(logged).toContain("Waiting for a lock");
    stop.abort("cancel");

    expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
    await open();
    expect(await db.collection("gate").countDocuments()).toBe(1);
  },
);

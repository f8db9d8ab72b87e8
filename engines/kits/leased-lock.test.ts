import fc from "fast-check";
import { expect, test } from "vitest";
import type { HistoryRow } from "../../runner/history/rows.js";
import { ConnectionLost, type SessionContext } from "../../runner/session.js";
import { CommandSession } from "./command-session.js";
import { LeasedLock, type LockStore, type StoredLock } from "./leased-lock.js";

const TIMING = { connectMs: 0, probeMs: 60_000, silenceMs: 60_000, cancelMs: 0, settleMs: 0 };

type Carry = <Reply>(effect: () => Reply) => Promise<Reply>;

function contextOf(attempt: number, task = "tasks/1") {
  const id = { workspace: "w", run: 1, attempt };

  return { id, change: { task }, holdsLease: () => true } as SessionContext;
}

/** A target in memory. `carry` is the network between it and one session. */
function createTarget() {
  let revisions = 0;

  const target = {
    lock: undefined as StoredLock | undefined,
    /** The attempts in the order in which they got the lock. */
    holders: new Set<number>(),
    ended: [] as string[],

    place: (carry: Carry = async (effect) => effect()): LockStore => ({
      read: () => carry(() => target.lock),
      endSession: ({ session }) => carry(() => target.ended.push(session) > 0),

      write: (holder, over) =>
        carry(() => {
          if (target.lock?.revision !== over?.revision) return undefined;

          target.holders.add(holder.attempt);
          target.lock = { holder, revision: `${++revisions}` };
          return target.lock;
        }),

      remove: ({ revision }) =>
        carry(() => {
          if (target.lock?.revision === revision) target.lock = undefined;
        }),
    }),
  };

  return target;
}

/** Attempts of one run, each of which takes the lock from those before it without waiting. */
async function race(scheduler: fc.Scheduler, onlyLooks: boolean[], lostReplies: number[]) {
  const target = createTarget();
  const rows: HistoryRow[] = [];
  const senders: number[] = [];
  const sawNoMark: number[] = [];
  let requests = 0;

  const carry: Carry = async (effect) => {
    await scheduler.schedule(Promise.resolve());
    const reply = effect();
    if (lostReplies.includes(requests++)) throw new ConnectionLost("cut");

    return scheduler.schedule(Promise.resolve(reply));
  };

  async function act(looks: boolean, attempt: number) {
    const link = {
      session: `${attempt}`,
      lock: target.place(carry),
      readHistory: () => carry(() => [...rows]),
      insertRow: (row: HistoryRow) => carry(() => rows.length === 0 && rows.push(row) > 0),
      run: () => carry(() => void senders.push(attempt)),
      close: async () => undefined,
    };
    const session = new CommandSession(link as never, contextOf(attempt), TIMING);

    try {
      if (!(await session.tryLock()) && !(await session.tryLock())) return;
      if ((await session.readHistory()).length > 0) return;

      sawNoMark.push(attempt);
      if (looks) return;

      await session.record({ row: { id: 1 } as HistoryRow });
      await link.run();
    } catch (error) {
      if (!(error instanceof ConnectionLost)) expect(`${error}`).toContain("vanished");
    } finally {
      await session.release();
    }
  }

  await scheduler.waitFor(Promise.all(onlyLooks.map(act)));
  return { senders, sawNoMark, holders: [...target.holders] };
}

test("however holders interleave, a command is sent once at most, and every later holder sees its mark", async () => {
  const sessions = fc.array(fc.boolean(), { minLength: 2, maxLength: 4 });
  const lostReplies = fc.array(fc.nat(25), { maxLength: 2 });
  let overtaken = 0;

  const property = fc.asyncProperty(fc.scheduler(), sessions, lostReplies, async (...drawn) => {
    const { senders, sawNoMark, holders } = await race(...drawn);
    expect(senders.length).toBeLessThanOrEqual(1);

    for (const sender of senders) {
      const later = holders.slice(holders.indexOf(sender) + 1);
      expect(later.filter((holder) => sawNoMark.includes(holder))).toEqual([]);
      overtaken += later.length;
    }
  });

  await fc.assert(property, { seed: 9, numRuns: 4_000 });
  expect(overtaken).toBeGreaterThan(0);
});

test("a renewal whose reply was lost does not cost the lock", async () => {
  const target = createTarget();
  let losesReply = false;
  const place = target.place(async (effect) => {
    const reply = effect();
    if (losesReply) throw new ConnectionLost("cut");

    return reply;
  });
  const lock = new LeasedLock(place, contextOf(1), TIMING, "own");
  await lock.tryLock();

  losesReply = true;
  await expect(lock.confirm()).rejects.toThrow("cut");
  losesReply = false;
  await lock.confirm();
  await lock.release();

  expect(target.lock).toBeUndefined();
});

test("a later attempt's lock and another task's are left alone, unless they are very old", async () => {
  const target = createTarget();
  const lockOf = (context: SessionContext, session = "other") =>
    new LeasedLock(target.place(), context, TIMING, session);
  await lockOf(contextOf(2), "first").tryLock();

  expect(await lockOf(contextOf(1)).tryLock()).toBe(false);
  expect(await lockOf(contextOf(3, "tasks/2")).tryLock()).toBe(false);
  expect(target.ended).toEqual([]);

  Object.assign(target.lock?.holder ?? {}, { renewed: Date.now() - 11 * 60_000 });
  expect(await lockOf(contextOf(1, "tasks/2")).tryLock()).toBe(true);
  expect(target.ended).toEqual(["first"]);
});

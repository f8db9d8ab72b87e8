import { expect, test } from "vitest";
import { queue, seedInstance, seedRollout } from "../../test/support/seeded-store.js";
import { openTestStore } from "../../test/support/store.js";
import { readRollout } from "../rollouts/read-rollouts.js";
import { listRuns } from "../rollouts/read-tasks.js";
import { readRunLogs } from "../rollouts/run-logs.js";
import { cancelRuns, runTasks, skipTasks } from "./commands.js";
import { endLease, renewLease } from "./leases.js";
import { ownsRun, playRound, readFollowing } from "./round.js";

const askedBy = "tokens/admin";
const keyOf = (run) => `${run.id}/${run.attempt}` as const;

async function setUp({ databases = 1, files = 1, maxConnections = 0 } = {}) {
  const store = await openTestStore();
  const fleet = await seedInstance(store, "pg", { databases, maxConnections });
  const range = await seedRollout(store, fleet, files);
  await queue(store, range);
  for (const replica of ["one", "two"]) await renewLease(store.db, replica, 3600);

  const empty = { endings: {}, handedBack: [], held: [], logs: [], slots: 1 };
  return {
    store,
    fleet,
    range,
    round: (replica, report = {}) => playRound(store.db, replica, { ...empty, ...report }),
    runs: async (of = range) =>
      (await listRuns(store.db, of, { statuses: [], after: [0, 0], limit: 1000 })).map(
        (row) => row.run,
      ),
  };
}

function ending(run, fields = {}) {
  const done = { attempt: run.attempt, status: "DONE", outcome: "APPLIED", detail: "" };
  return { endings: { [run.id]: { ...done, ...fields } } };
}

test("racing replicas never claim the same run", async () => {
  const { round } = await setUp({ databases: 10 });
  const replies = await Promise.all(["one", "two"].map((name) => round(name, { slots: 7 })));

  const ids = replies.flatMap((reply) => reply.claimed.map((run) => run.id));
  expect(new Set(ids).size).toBe(10);
  expect(ids).toHaveLength(10);
});

test("a replica without a lease claims nothing", async () => {
  const { store, round } = await setUp();
  await endLease(store.db, "one");

  expect((await round("one")).claimed).toEqual([]);
});

test("after a takeover, the old owner can write neither an ending nor a log", async () => {
  const { store, round, runs } = await setUp();
  const [stale] = (await round("one")).claimed;
  expect((await round("two")).claimed).toEqual([]);

  await endLease(store.db, "one");
  const [taken] = (await round("two")).claimed;
  expect(taken).toMatchObject({ id: stale.id, attempt: 2, takeovers: 1 });

  await renewLease(store.db, "one", 3600);
  const logs = [{ id: stale.id, attempt: 1, entries: [{ message: "late" }] }];
  const reply = await round("one", { ...ending(stale), handedBack: [keyOf(stale)], logs });

  expect(reply).toMatchObject({ claimed: [], owned: {} });
  expect(await ownsRun(store.db, "one", stale)).toBe(false);
  expect(await ownsRun(store.db, "two", taken)).toBe(true);
  expect(await runs()).toMatchObject([{ status: "RUNNING", replica: "two", handedBack: false }]);
  expect(await readRunLogs(store.db, stale.id)).toEqual([]);
});

test("a claim whose reply was lost is taken up by the same replica's next round", async () => {
  const { round } = await setUp();
  const [first] = (await round("one")).claimed;

  expect((await round("one", { held: [keyOf(first)] })).claimed).toEqual([]);
  expect((await round("one")).claimed).toMatchObject([{ id: first.id, attempt: 2 }]);
});

test("a hand-back is no takeover", async () => {
  const { round } = await setUp();
  const [run] = (await round("one")).claimed;
  await round("one", { handedBack: [keyOf(run)], slots: 0 });

  expect((await round("two")).claimed).toMatchObject([{ id: run.id, attempt: 2, takeovers: 0 }]);
});

test("a cancel reaches the owner through its next round, with no notification", async () => {
  const { store, range, round } = await setUp();
  const [run] = (await round("one")).claimed;
  await cancelRuns(store.db, range, { runIds: undefined, pendingOnly: false, askedBy });

  expect((await round("one", { held: [keyOf(run)] })).owned).toEqual({ [keyOf(run)]: true });
});

test("versions that the target already has are settled with the run before them", async () => {
  const { store, range, round, runs } = await setUp({ databases: 2, files: 5, maxConnections: 1 });
  const [run] = (await round("one")).claimed;
  expect((await readFollowing(store.db, run)).map((step) => step.file)).toEqual([1, 2, 3, 4]);

  const reply = await round("one", ending(run, { followingApplied: 3 }));

  expect(reply.claimed).toMatchObject([{ taskId: 5 }]);
  const outcomes = (await runs()).slice(0, 6).map((each) => each.outcome);
  expect(outcomes).toEqual(["APPLIED", ...Array(3).fill("ALREADY_APPLIED"), null, null]);
  const { stages } = await readRollout(store.db, "default", range.planId);
  expect(stages).toMatchObject([{ done: 4, alreadyApplied: 3 }]);
});

test("a skip travels with every claim on its database until a run has recorded it", async () => {
  const { store, range, round } = await setUp({ files: 3 });
  await skipTasks(store.db, range.planId, { taskIds: [1], reason: "", askedBy });

  const [second] = (await round("one")).claimed;
  expect(second).toMatchObject({ taskId: 2, skips: [{ taskId: 1, skippedBy: askedBy }] });

  const [third] = (await round("one", ending(second, { recordedSkips: second.skips }))).claimed;
  expect(third).toMatchObject({ taskId: 3, skips: [] });
});

test("text that jsonb cannot hold does not block a replica's report", async () => {
  const { round, runs } = await setUp();
  const [run] = (await round("one")).claimed;
  await round("one", ending(run, { detail: "nul \0, half \ud83d, whole 😀, text \\u0000" }));

  expect((await runs())[0].detail).toBe("nul \ufffd, half \ufffd, whole 😀, text \\u0000");
});

test("a small rollout gets the next room on an instance that a huge one fills", async () => {
  const { store, fleet, round } = await setUp({ databases: 200, maxConnections: 3 });
  const small = await seedRollout(store, fleet.slice(-1));
  await queue(store, small);
  const [first, ...rest] = (await round("one", { slots: 3 })).claimed;

  const reply = await round("one", { ...ending(first), held: rest.map(keyOf) });

  expect(reply.claimed).toMatchObject([{ planId: small.planId }]);
});

test("a replica's slots are shared between instances, so a stalled one cannot take them all", async () => {
  const { store, round } = await setUp({ databases: 10 });
  await queue(
    store,
    await seedRollout(store, await seedInstance(store, "other", { databases: 9 })),
  );

  const { claimed } = await round("one", { slots: 6 });

  expect(claimed.filter((run) => run.instanceId === "other")).toHaveLength(3);
});

test("the schema itself refuses a second run of a task, and a second change on a database", async () => {
  const { store } = await setUp({ files: 2 });
  const sql = store.db.$client;

  await expect(sql`update task_run set task_id = 1`).rejects.toThrow("task_run_one_per_task");
  await expect(sql`update task_run set status = 'AVAILABLE', gate = null`).rejects.toThrow(
    "task_run_one_per_database",
  );
});

test("a person's word on one run does not settle a later one, even if the call is repeated", async () => {
  const { store, range, round } = await setUp();
  const failedStatement = { start: 0, end: 1, line: 1 };
  const inDoubt = { status: "FAILED", outcome: "UNKNOWN", failedStatement };
  const [first] = (await round("one")).claimed;
  const resolution = { word: "ASSUME_APPLIED", runIds: [first.id] };
  const retry = () => runTasks(store.db, range, { taskIds: [], resolution, askedBy });

  await round("one", ending(first, inDoubt));
  await retry();
  const [second] = (await round("one")).claimed;
  expect(second.resolution).toBe("ASSUME_APPLIED");

  await round("one", ending(second, inDoubt));
  await retry();
  expect((await round("one")).claimed).toMatchObject([{ resolution: null }]);
});

async function requireFeature(store, { planId }) {
  await store.db.$client`update plan set required_features = '{new}' where id = ${planId}`;
  await renewLease(store.db, "newer", 3600, ["new", "other"]);
}

test.each([1, 20])(
  "a replica with %i slots gets only the runs that it understands",
  async (slots) => {
    const { store, range, round } = await setUp({ databases: 5 });
    const plain = await seedRollout(store, await seedInstance(store, "other", { databases: 3 }));
    await requireFeature(store, range);
    await queue(store, plain);

    const older = (await round("one", { slots })).claimed;
    expect(older.map((run) => run.planId)).toEqual(Array(Math.min(slots, 3)).fill(plain.planId));

    const newer = (await round("newer", { slots: 20 })).claimed;
    expect(newer.filter((run) => run.planId === range.planId)).toHaveLength(5);
  },
);

test("a replica takes over no run that it does not understand, nor the next on a warm database", async () => {
  const { store, fleet, range, round } = await setUp();
  const later = await seedRollout(store, fleet);
  await requireFeature(store, later);
  await queue(store, later);
  await queue(
    store,
    await seedRollout(store, await seedInstance(store, "other", { databases: 3 })),
  );

  const claimed = (await round("one", { slots: 2 })).claimed;
  const first = claimed.find((run) => run.planId === range.planId);
  const held = claimed.filter((run) => run !== first).map(keyOf);
  const next = await round("one", { ...ending(first), held });
  expect(next.claimed).toMatchObject([{ instanceId: "other" }]);

  const taken = (await round("newer", { slots: 9 })).claimed.map((run) => run.planId);
  expect(taken).toContain(later.planId);
  await endLease(store.db, "newer");
  expect((await round("two", { slots: 9 })).claimed).toMatchObject([{ instanceId: "other" }]);
});

test("a skip in a newer plan is left for a newer replica to write to the history", async () => {
  const { store, fleet, range, round } = await setUp();
  await requireFeature(store, range);
  await skipTasks(store.db, range.planId, { taskIds: [1], reason: "", askedBy });
  await queue(store, await seedRollout(store, fleet));

  expect((await round("one")).claimed).toEqual([]);
  expect((await round("newer")).claimed).toMatchObject([{ skips: [{ planId: range.planId }] }]);
});

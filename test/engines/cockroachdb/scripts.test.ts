import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { createHarness, IMPATIENT } from "../harness.js";
import { setUpStandIn } from "./fixture.js";

const lines = (...parts: string[]) => parts.join("\n");
const APPLIED_ROW = /'APPLIED'/;
const V1 = { version: "1" };
/** Waits at the gate as a schema change waits for its job: unseen, and deaf to CANCEL QUERY. */
const SLOW_CHANGE = "ALTER TABLE gate ADD COLUMN note text;";

test("a file that only changes rows commits whole or not at all", async () => {
  const { apply, mark, failing, marks } = await setUpStandIn();
  const start = lines(mark(1), "COPY marks FROM stdin;", "2", "\\.", mark(3));

  const failed = await apply(lines(start, failing.statement), V1);
  expect(failed).toMatchObject({ verdict: "FAILED NOTHING_APPLIED", failedStatement: { line: 6 } });
  expect(await marks()).toEqual([]);

  expect((await apply(start, V1)).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1, 2, 3]);
});

test("a file with a schema change resumes at its failed step, with its settings", async () => {
  const { apply, sql, standIn } = await setUpStandIn();
  const start = lines(
    "CREATE SCHEMA shop;",
    "SET search_path = shop;",
    "SET CLUSTER SETTING sql.defaults.distsql = 'on';",
    "CREATE TABLE items (id int);",
    "INSERT INTO items VALUES (1), (1);",
  );

  const failed = await apply(lines(start, "CREATE UNIQUE INDEX ON items (id);"), V1);
  expect(failed).toMatchObject({ verdict: "FAILED PARTLY_APPLIED", failedStatement: { line: 6 } });

  expect((await apply(lines(start, "CREATE INDEX ON items (id);"), V1)).verdict).toBe(
    "DONE APPLIED",
  );
  expect(await sql("SELECT id FROM shop.items")).toHaveLength(2);
  expect(standIn.received.filter((text) => text.includes("CLUSTER SETTING"))).toHaveLength(1);
});

test("a syntax error has its line, though the server gives no position", async () => {
  const { apply, mark } = await setUpStandIn();

  const end = await apply(lines(mark(1), "UPDATE marks", "SET value = = 2;", mark(3)));

  expect(end).toMatchObject({ verdict: "FAILED NOTHING_APPLIED", failedStatement: { line: 3 } });
});

test.each([
  ["a statement", { at: /VALUES \(2\)/ }],
  ["the commit", { at: /^COMMIT/, within: APPLIED_ROW }],
])(
  "a conflict at %s runs the whole transaction again, even without a lock guard",
  async (_, where) => {
    const { apply, mark, marks, standIn, logged } = await setUpStandIn();
    standIn.faults.push({ ...where, code: "40001" }, { ...where, code: "40001" });

    expect((await apply(lines(mark(1), mark(2)))).verdict).toBe("DONE APPLIED");
    expect(logged()).toMatch(/SQLSTATE 40001.*Retry 2 of 10/);
    expect(await marks()).toEqual([1, 2]);
  },
);

test("a transaction that made a setting is tried again in a new session", async () => {
  const { apply, mark, standIn } = await setUpStandIn();
  standIn.faults.push({ at: /VALUES \(2\)/, code: "40001" });

  const end = await apply(lines(mark(1), "SET search_path = other;", mark(2)));

  const tries = standIn.received.flatMap((text, index) => (text.includes(mark(1)) ? [index] : []));
  expect(end.verdict).toBe("DONE APPLIED");
  expect(standIn.received.slice(tries[0], tries[1]).join()).toContain("SHOW session_id");
});

test.each(["40001", "42601"])(
  "%s in a routine, which may have committed, is unknown",
  async (code) => {
    const { apply, bareMark, marks, standIn } = await setUpStandIn();
    standIn.faults.push({ at: /^CALL add/, code, when: "after" });

    expect((await apply("CALL CALL add_mark(1);")).verdict).toBe("FAILED NOTHING_APPLIED");
    expect((await apply(bareMark(1))).verdict).toBe("FAILED UNKNOWN");
    expect(await marks()).toEqual([1]);
  },
);

test.each(["before", "after"] as const)(
  "an ambiguous result %s the commit is settled by the history",
  async (when) => {
    const { apply, mark, marks, standIn, logged } = await setUpStandIn();
    standIn.faults.push({ at: /^COMMIT/, within: APPLIED_ROW, code: "40003", when });

    expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
    expect(logged()).toMatch(/SQLSTATE 40003.*Connecting again/);
    expect(await marks()).toEqual([1]);
  },
);

test.each([
  ["40001", "before"],
  ["40003", "before"],
  ["40003", "after"],
] as const)("%s %s Rollwright's own commits needs nobody", async (code, when) => {
  const { apply, bareMark, marks, standIn } = await setUpStandIn();
  for (const within of [/VALUES \('lease'/, /'PARTIAL'/, APPLIED_ROW]) {
    standIn.faults.push({ at: /^COMMIT/, within, code, when });
  }

  expect((await apply(bareMark(1))).verdict).toBe("DONE APPLIED");
  expect(standIn.faults).toEqual([]);
  expect(await marks()).toEqual([1]);
});

test.each([
  ["40003", "ADD COLUMN a int", "FAILED UNKNOWN"],
  ["XXUUU", "ADD COLUMN a int", "FAILED UNKNOWN"],
  ["57014", "ADD COLUMN a int", "FAILED UNKNOWN"],
  ["23505", "RENAME value TO v, ADD UNIQUE (v)", "FAILED UNKNOWN"],
  ["P0001", "RENAME value TO v, ADD CHECK (f(v))", "FAILED UNKNOWN"],
  ["23505", "ADD UNIQUE (value)", "FAILED NOTHING_APPLIED"],
  ["40001", "ADD COLUMN a int", "DONE APPLIED"],
])("%s from ALTER TABLE … %s is %s", async (code, actions, verdict) => {
  const { apply, standIn } = await setUpStandIn();
  standIn.faults.push({ at: /^ALTER TABLE/, code });

  expect((await apply(`ALTER TABLE marks ${actions};`)).verdict).toBe(verdict);
});

test("a script's own transaction stays one, though it has a schema change", async () => {
  const { apply, mark, failing, marks } = await setUpStandIn();
  const file = (last: string) =>
    lines(
      "BEGIN;",
      "SET autocommit_before_ddl = on;",
      mark(1),
      "CREATE TABLE t (a int);",
      last,
      "COMMIT;",
    );

  expect((await apply(file(failing.statement), V1)).verdict).toBe("FAILED NOTHING_APPLIED");
  expect(await marks()).toEqual([]);

  expect((await apply(file(mark(2)), V1)).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1, 2]);
});

test("a script cannot make the release of a savepoint commit", async () => {
  const { apply, mark, failing, marks } = await setUpStandIn();
  const start = lines("SET force_savepoint_restart = on;", "SAVEPOINT a;", mark(1), "RELEASE a;");

  const end = await apply(lines("BEGIN;", start, failing.statement, "COMMIT;"));

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(await marks()).toEqual([]);
});

test("a transaction that committed without its schema change waits for a person's word", async () => {
  const { apply, mark, marks, standIn } = await setUpStandIn();
  const file = lines("BEGIN;", mark(1), "CREATE INDEX ON marks (value);", "COMMIT;", mark(2));
  standIn.faults.push({ at: /^COMMIT/, within: /^COMMIT$/, code: "XXA00", when: "after" });

  const failed = await apply(file, V1);
  expect(failed.verdict).toBe("FAILED UNKNOWN");
  expect(failed.detail).toContain("SQLSTATE XXA00");
  expect((await apply(file, V1)).detail).toContain("through line 4");

  const settled = await apply(file, { ...V1, resolution: Resolution.ASSUME_APPLIED });
  expect(settled.verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1, 2]);
});

test("read-only and rolled-back transactions are steps like any other", async () => {
  const { apply, mark, marks } = await setUpStandIn();
  const file = lines("BEGIN READ ONLY; SELECT 1; COMMIT;", "BEGIN;", mark(1), "ROLLBACK;", mark(2));

  expect((await apply(file)).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([2]);
});

test("a long schema change, whose session looks idle, is not taken for a silent network", async () => {
  const { apply, proxy, closeGate } = await setUpStandIn(IMPATIENT);
  const open = await closeGate();
  const end = apply(SLOW_CHANGE);

  await expect.poll(() => proxy.accepted).toBeGreaterThan(14);
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
});

test("a canceled schema change is unknown, and the log says where its job is", async () => {
  const { apply, closeGate, waitingAtGate, logged } = await setUpStandIn({ cancelMs: 100 });
  await closeGate();
  const stop = new AbortController();
  const end = apply(SLOW_CHANGE, { signal: stop.signal });
  await expect.poll(waitingAtGate).toBe(1);

  stop.abort("cancel");

  expect((await end).verdict).toBe("CANCELED UNKNOWN");
  expect(logged()).toContain("SHOW JOBS");
});

test("a shutdown lets a schema change finish, and records it", async () => {
  const { apply, closeGate, waitingAtGate, standIn } = await setUpStandIn({ cancelMs: 1 });
  const open = await closeGate();
  const stop = new AbortController();
  const end = apply(SLOW_CHANGE, { ...V1, signal: stop.signal });
  await expect.poll(waitingAtGate).toBe(1);

  stop.abort("hand-back");
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
  expect(standIn.received.join()).not.toContain("CANCEL");
});

test("a transaction that outlasts renewals of the lock commits at its first try", async () => {
  const { apply, mark, waitAtGate, closeGate, standIn, logged } = await setUpStandIn({
    probeMs: 50,
  });
  const open = await closeGate();
  const end = apply(lines(mark(1), waitAtGate));

  const renewals = () => standIn.received.filter((text) => /^UPDATE \S+locks/.test(text)).length;
  await expect.poll(renewals).toBeGreaterThan(3);
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
  expect(logged()).not.toContain("Retry");
});

test("a holder that lost its lock and could not be ended commits nothing", async () => {
  const { apply, target, mark, waitAtGate, closeGate, waitingAtGate, standIn, marks } =
    await setUpStandIn({ probeMs: 60_000 });
  const open = await closeGate();
  const slow = apply(lines(mark(1), waitAtGate), V1);
  await expect.poll(waitingAtGate).toBe(1);
  standIn.faults.push({ at: /^CANCEL SESSION/, code: "42501" });

  // It writes no history, so nothing but the fence can tell the first run that it was here.
  const { runner } = createHarness(target, { silenceMs: 50 });
  await runner.holdSchema(target, async () => {
    await open();
    await expect.poll(() => standIn.received).toContain("ROLLBACK");
    expect(await marks()).toEqual([]);
  });

  expect((await slow).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1]);
});

test("a script that empties the history is rolled back", async () => {
  const { apply, mark, marks } = await setUpStandIn();
  await apply(mark(1), V1);

  const end = await apply(lines(mark(2), "DELETE FROM _rollwright.history;"), { version: "2" });

  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toContain("must leave Rollwright's history as it is");
  expect(await marks()).toEqual([1]);
});

import { expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { connect } from "../../support/postgres.js";
import { createHarness } from "../harness.js";
import { postgres, setUpPostgres } from "./fixture.js";

const { mark, failing } = postgres;
const stepwise = (...lines: string[]) => [postgres.stepwiseDirective, ...lines].join("\n");
const INDEXES = "SELECT indisvalid FROM pg_index WHERE indrelid = 'marks'::regclass";
const version = "1";

test("a resumed run has the settings and prepared statements that were committed before", async () => {
  const { apply, marks } = await setUpPostgres();
  const start = [
    "SET app.number = '7';",
    "BEGIN; SET app.number = '8'; ROLLBACK;",
    "PREPARE add AS INSERT INTO marks VALUES (current_setting('app.number')::int);",
  ];

  await apply(stepwise(...start, failing.statement), { version });
  await apply(stepwise(...start, "EXECUTE add;"), { version });

  expect(await marks()).toEqual([7]);
});

test("a run that needs a lost temporary table says so, and one that does not resumes", async () => {
  const { apply } = await setUpPostgres();
  const start = "CREATE TEMP TABLE scratch AS SELECT 1;";
  await apply(stepwise(start, failing.statement), { version });

  const refused = await apply(stepwise(start, "INSERT INTO marks TABLE scratch;"), { version });

  expect(refused.verdict).toBe("FAILED PARTLY_APPLIED");
  expect(refused.detail).toContain('temporary table "scratch" of line 2');
  expect((await apply(stepwise(start, mark(1)), { version })).verdict).toBe("DONE APPLIED");
});

test("a long script leaves two rows in the history, not one for each step", async () => {
  const { apply, sql } = await setUpPostgres();

  await apply(stepwise(...[1, 2, 3, 4, 5, 6].map(mark)));

  expect(await sql("SELECT state, statements_done FROM _rollwright.history ORDER BY id")).toEqual([
    { state: "PARTIAL", statements_done: 1 },
    { state: "APPLIED", statements_done: 6 },
  ]);
});

test("a routine that fails is in doubt only if it committed first", async () => {
  const { apply, sql, marks } = await setUpPostgres();
  await sql(`CREATE PROCEDURE add(commits bool) LANGUAGE plpgsql AS $$
    BEGIN ${mark(1)} IF commits THEN COMMIT; END IF; RAISE 'broken'; END $$`);

  expect((await apply(stepwise("CALL add(false);"))).verdict).toBe("FAILED NOTHING_APPLIED");

  const doubted = await apply(stepwise("CALL add(true);"), { version });
  expect(doubted.detail).toMatch(/broken.*outcome unknown/s);
  expect((await apply(stepwise("CALL add(true);"), { version })).verdict).toBe("FAILED UNKNOWN");
  expect(await marks()).toEqual([1]);

  const resolution = Resolution.ASSUME_APPLIED;
  const other = await apply(stepwise("CALL add(NULL);"), { version, resolution });
  expect(other.detail).toContain("checksum mismatch");
});

test.each(["IF NOT EXISTS by_value", ""])(
  "a failed concurrent build (%s) leaves no invalid index",
  async (name) => {
    const { apply, sql } = await setUpPostgres();
    const script = `CREATE UNIQUE INDEX CONCURRENTLY ${name} ON marks (value);`;
    await sql(mark(1) + mark(1));

    expect((await apply(script, { version })).verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await sql(INDEXES)).toEqual([]);

    await sql("TRUNCATE marks");
    await apply(script, { version });
    expect(await sql(INDEXES)).toEqual([{ indisvalid: true }]);
  },
);

test.each([
  ['CREATE INDEX CONCURRENTLY IF NOT EXISTS "By value" ON public.marks (value);', 2],
  ["CREATE INDEX CONCURRENTLY ON marks (value);", 2],
  ["REINDEX TABLE CONCURRENTLY marks;", 1],
])("what an interrupted %s left is dropped before the retry", async (script, count) => {
  const { apply, sql, proxy, target, waitingAtGate } = await setUpPostgres();
  await sql("CREATE INDEX ON marks (value)");
  const writer = await connect(target.database);
  await writer.query(`BEGIN; ${mark(1)}`);
  const interrupted = apply(script, { version });
  await expect.poll(waitingAtGate).toBe(1);

  proxy.cut();
  expect((await interrupted).verdict).toBe("FAILED UNKNOWN");
  await writer.query("COMMIT");
  expect(await sql(INDEXES)).toContainEqual({ indisvalid: false });

  await apply(script, { version, resolution: Resolution.ASSUME_NOT_APPLIED });
  expect(await sql(INDEXES)).toEqual(Array(count).fill({ indisvalid: true }));
});

test("concurrent builds outwait the lock guard, and do not deadlock with a waiting run", async () => {
  const { apply, sql, target, logged } = await setUpPostgres();
  const other = createHarness(target);
  const lockGuard = { timeoutMs: 1, retries: 0 };
  const writer = await connect(target.database);
  await writer.query(`BEGIN; ${mark(1)}`);

  const first = apply("SELECT 1; CREATE INDEX CONCURRENTLY a ON marks (value);", { lockGuard });
  await expect.poll(logged).toContain("Waiting for session");
  const second = other.apply("CREATE INDEX CONCURRENTLY b ON marks (value);", { lockGuard });
  await expect.poll(other.logged).toContain("Waiting for another migration");
  await writer.query("COMMIT");

  await Promise.all([first, second]);
  expect(await sql(INDEXES)).toEqual(Array(2).fill({ indisvalid: true }));
});

test.each([
  ["a routine outside a transaction", stepwise("DO $$ BEGIN COMMIT; LOCK gate; END $$;")],
  ["a script with its own timeout", "SET lock_timeout = 20; LOCK gate;"],
])("the lock guard never retries %s", async (_, script) => {
  const { apply, closeGate, logged } = await setUpPostgres();
  await closeGate();

  const end = await apply(script, { lockGuard: { timeoutMs: 20, retries: 3 } });

  expect(end.detail).toContain("55P03");
  expect(logged()).not.toContain("Retry");
});

test("a retry by the lock guard does not stumble over its own PREPARE", async () => {
  const { apply, closeGate, logged, marks } = await setUpPostgres();
  const open = await closeGate();
  const script = `PREPARE add AS ${mark(1)} EXECUTE add; LOCK gate;`;
  const end = apply(script, { lockGuard: { timeoutMs: 20, retries: 10 } });

  await expect.poll(logged).toContain("Retry 1");
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1]);
});

test("a statement that ignores a cancel is ended with its session", async () => {
  const { target, closeGate, waitingAtGate, marks } = await setUpPostgres();
  const stop = new AbortController();
  const stubborn = `DO $$ BEGIN LOOP
    BEGIN LOCK gate; EXIT; EXCEPTION WHEN query_canceled THEN NULL; END; END LOOP; END $$;`;
  await closeGate();
  const { apply } = createHarness(target, { cancelMs: 200 });
  const end = apply(mark(1) + stubborn, { signal: stop.signal });
  await expect.poll(waitingAtGate).toBe(1);

  stop.abort("cancel");

  expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
  expect(await waitingAtGate()).toBe(0);
  expect(await marks()).toEqual([]);
});

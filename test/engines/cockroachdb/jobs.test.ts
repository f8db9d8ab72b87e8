import { expect, test } from "vitest";
import { setUpStandIn } from "./fixture.js";

/** It names its jobs to the session, and creates tables `schema_locked`. */
const RECENT = "v26.1.0";
const ADD_COLUMN = "ALTER TABLE gate ADD COLUMN note text;";

async function cancelWhileItWaits(statement: string, { refused = false, cancelMs = 500 } = {}) {
  const setUp = await setUpStandIn({ cancelMs }, RECENT);
  const { apply, closeGate, waitingAtGate, standIn } = setUp;
  if (refused) standIn.faults.push({ at: /^CANCEL JOB/, code: "XXUUU" });

  await closeGate();
  const stop = new AbortController();
  const end = apply(statement, { signal: stop.signal });
  await expect.poll(waitingAtGate).toBe(1);
  stop.abort("cancel");

  const { verdict } = await end;
  const cancels = standIn.received.filter((text) => text.startsWith("CANCEL JOB"));

  return { ...setUp, verdict, cancels };
}

test("a cancel cancels the job that the server named to the session", async () => {
  const { verdict, cancels, logged, waitingAtGate } = await cancelWhileItWaits(ADD_COLUMN, {
    cancelMs: 60_000,
  });
  const id = /to complete: (\d+)/.exec(logged())?.[1];

  expect(verdict).toBe("CANCELED UNKNOWN");
  expect(cancels).toEqual([`CANCEL JOB ${id}`]);
  expect(logged()).toContain(`Once SHOW JOB ${id} says canceled`);
  expect(await waitingAtGate()).toBe(0);
});

test("a cancel leaves a job alone whose undoing could lose data", async () => {
  const { verdict, cancels, logged } = await cancelWhileItWaits("ALTER TABLE gate DROP COLUMN id;");

  expect(verdict).toBe("CANCELED UNKNOWN");
  expect(cancels).toEqual([]);
  expect(logged()).toContain("goes on by itself");
});

test("a job that refuses to be canceled is said to go on", async () => {
  const { verdict, cancels, logged } = await cancelWhileItWaits(ADD_COLUMN, { refused: true });

  expect(verdict).toBe("CANCELED UNKNOWN");
  expect(cancels).toHaveLength(1);
  expect(logged()).toContain("goes on by itself");
});

test.each([
  ["40001", "polling for queued jobs to complete: restart transaction"],
  ["40001", "job 7 could not be loaded: restart transaction"],
  ["23505", "job 7: cannot be reverted, manual cleanup may be required: duplicate key value"],
])("after %s %s, the statement is unknown and is not sent again", async (code, message) => {
  const { apply, sql, standIn } = await setUpStandIn();
  standIn.faults.push({ at: /^CREATE INDEX/, code, message, when: "after" });

  expect((await apply("CREATE INDEX ON marks (value);")).verdict).toBe("FAILED UNKNOWN");
  expect(await sql("SELECT indexname FROM pg_indexes WHERE tablename = 'marks'")).toHaveLength(1);
});

test.each([
  ['schema changes are disallowed on table "gate" because it is locked', "FAILED NOTHING_APPLIED"],
  ["any other intervention", "FAILED UNKNOWN"],
])("57000 with %s is %s", async (message, verdict) => {
  const { apply, standIn } = await setUpStandIn();
  standIn.faults.push({ at: /^ALTER TABLE/, code: "57000", message });

  expect((await apply(ADD_COLUMN)).verdict).toBe(verdict);
});

test("a locked table in a script's own transaction is refused with the remedy, which works", async () => {
  const { apply } = await setUpStandIn(undefined, RECENT);

  const refused = await apply(`BEGIN; ${ADD_COLUMN} COMMIT;`, { version: "1" });
  expect(refused.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(refused.detail).toContain("out of the script's own BEGIN");

  expect((await apply(ADD_COLUMN, { version: "1" })).verdict).toBe("DONE APPLIED");
});

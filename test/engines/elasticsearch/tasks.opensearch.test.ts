import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { HISTORY_INDEX } from "../../../engines/elasticsearch/definition.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Status } from "../../../gen/rollwright/v1/task_run_pb.js";
import { OPENSEARCH } from "../../support/opensearch.js";
import { createHarness, IMPATIENT, takeover } from "../harness.js";
import { SHEETS, setUpCluster, zeros } from "./fixture.js";
import { ok, refusal } from "./proxy.js";

/** It writes ten documents, and then waits until it is unthrottled. */
const INCREMENT = `POST a/_update_by_query?scroll_size=10&requests_per_second=0.01&wait_for_completion=false
{"script": "ctx._source.n++"}`;
const FILE = `${INCREMENT}\n${SHEETS.mark(1)}`;
const ALL_ONCE = Array(30).fill({ n: 1 });
const NEVER_GREEN = "PUT a\nGET _cluster/health/a?wait_for_status=green&timeout=10m";

/** Starts `FILE`, and waits until its task has written one batch and is being followed. */
async function startTask() {
  const cluster = await setUpCluster();
  await cluster.fill("a", zeros(30));

  const stop = new AbortController();
  let leased = true;
  const first = cluster.job(FILE, { version: "1", signal: stop.signal, holdsLease: () => leased });
  const end = cluster.run(first);
  await expect.poll(cluster.logged).toContain("Following task");
  await expect.poll(async () => (await cluster.batchTasks())[0]?.status.updated).toBe(10);

  async function die() {
    leased = false;
    expect((await end).verdict).toBe("released");
    cluster.log.length = 0;
  }

  async function finish() {
    await cluster.unthrottle();
    await expect.poll(cluster.batchTasks).toEqual([]);
  }

  return { ...cluster, first, end, stop, die, finish };
}

describe.runIf(OPENSEARCH)("a task", () => {
  test("is followed to its end before the next request, even through a lost poll", async () => {
    const { end, received, intercept, marks, finish } = await startTask();
    const polls = () => received.filter(({ line }) => line.startsWith("GET /_tasks/"));
    const lost = polls().length;
    intercept((request, response) =>
      request === polls()[lost] && response.destroy() ? "taken" : undefined,
    );

    await expect.poll(() => polls().length).toBeGreaterThan(lost + 1);
    expect(await marks()).toEqual([]);
    await finish();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1]);
  });

  test("is stopped by a cancel, which says how much was written", async () => {
    const { end, stop, batchTasks } = await startTask();

    stop.abort("cancel");

    expect(await end).toMatchObject({
      verdict: "CANCELED UNKNOWN",
      detail: expect.stringContaining("canceled on request after 10 of 30 documents were written"),
    });
    expect(await batchTasks()).toEqual([]);
  });

  test("whose end cannot be learnt is stopped, and its outcome is unknown", async () => {
    const { end, answerOnce, batchTasks } = await startTask();

    answerOnce(/^GET \/_tasks\//, refusal(404, "resource_not_found_exception"));

    expect((await end).verdict).toBe("FAILED UNKNOWN");
    await expect.poll(batchTasks).toEqual([]);
  });

  test("is followed by each replica that takes over, and the lock keeps naming its sender", async () => {
    const { first, run, die, finish, log, logged, call, documents, marks } = await startTask();
    const holder = async () => (await call(`GET ${HISTORY_INDEX}/_doc/lock`))._source;
    const { session } = await holder();
    await die();

    let leased = true;
    const second = takeover(first, { holdsLease: () => leased });
    const secondEnd = run(second);
    await expect.poll(logged).toContain("Following task");
    expect(await holder()).toMatchObject({ attempt: 2, session });
    leased = false;
    await secondEnd;
    log.length = 0;

    const end = run(takeover(second));
    await expect.poll(logged).toContain("Following task");
    await finish();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect([await documents("a"), await marks()]).toEqual([ALL_ONCE, [1]]);
    await expect(holder()).rejects.toThrow('"found":false');
  });

  test("that ended well while no replica was there is applied", async () => {
    const { first, run, die, finish, documents, marks } = await startTask();
    await die();
    await finish();

    expect((await run(takeover(first))).verdict).toBe("DONE APPLIED");
    expect([await documents("a"), await marks()]).toEqual([ALL_ONCE, [1]]);
  });

  test("that ended after a snapshot is not trusted once that snapshot is restored", async () => {
    const { apply, die, finish, call, documents, marks, logged } = await startTask();
    const indices = `a,${HISTORY_INDEX}`;
    await call("PUT _snapshot/r", { type: "fs", settings: { location: randomUUID() } });
    await call("PUT _snapshot/r/s?wait_for_completion=true", { indices });
    await die();
    await finish();
    await call(`DELETE ${indices}`);
    await call("POST _snapshot/r/s/_restore?wait_for_completion=true", { indices });
    await call(`DELETE ${HISTORY_INDEX}/_doc/lock`);

    expect((await apply(FILE, { version: "1" })).verdict).toBe("FAILED UNKNOWN");
    expect(logged()).toContain("The history was restored");
    expect(await documents("a")).not.toEqual(ALL_ONCE);
    expect(await marks()).toEqual([]);
  });

  test("that was canceled while no replica was there is unknown, with its count", async () => {
    const { first, run, die, finish, call, logged, marks } = await startTask();
    await die();
    await call("POST _tasks/_cancel?actions=*byquery");
    await finish();

    expect((await run(takeover(first))).verdict).toBe("FAILED UNKNOWN");
    expect(logged()).toContain("canceled on the cluster after 10 of 30 documents were written");
    expect(await marks()).toEqual([]);
  });

  test("is stopped by a takeover that only settles the run, which says so", async () => {
    const { first, run, die, batchTasks, logged } = await startTask();
    await die();
    const settleOnly = { status: TaskRun_Status.CANCELED, reason: "canceled" } as const;

    expect((await run(takeover(first, { settleOnly }))).verdict).toBe("CANCELED UNKNOWN");
    expect(logged()).toContain("Stopping task");
    expect(await batchTasks()).toEqual([]);
  });

  test("is waited for by another installation, which then takes its result", async () => {
    const { target, die, finish, documents } = await startTask();
    await die();
    const other = createHarness(target, IMPATIENT);

    const end = other.apply(FILE, { version: "1" });
    await expect.poll(other.logged).toContain("whose last command has not ended");
    await finish();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(await documents("a")).toEqual(ALL_ONCE);
  });

  test("does not overrule a person who says that it was undone", async () => {
    const { first, apply, die, finish, batchTasks } = await startTask();
    await die();
    await finish();
    const { task } = first.change;

    const end = apply(FILE, { version: "1", task, resolution: Resolution.ASSUME_NOT_APPLIED });
    await expect.poll(batchTasks).toHaveLength(1);
    await finish();

    expect((await end).verdict).toBe("DONE APPLIED");
  });

  test("is not mistaken for a later one with the same id", async () => {
    const { first, run, die, finish, answerOnce } = await startTask();
    await die();
    await finish();
    const response = { total: 0, failures: [] };
    answerOnce(/^GET \/_tasks\//, ok({ completed: true, task: { headers: {} }, response }));

    expect((await run(takeover(first))).verdict).toBe("FAILED UNKNOWN");
  });

  test("that outlives its cancel keeps the lock, so nobody is asked about it before it ends", async () => {
    const { job, run, intercept, closeGate, waitingAtGate, logged } = await setUpCluster();
    intercept(({ line }) =>
      line.endsWith("/_cancel") ? refusal(403, "security_exception") : undefined,
    );
    const open = await closeGate();
    let leased = true;
    const stale = job(SHEETS.waitAtGate, { version: "1", holdsLease: () => leased });
    const staleEnd = run(stale);
    await expect.poll(waitingAtGate).toBe(1);
    leased = false;

    const end = run(takeover(stale));
    await expect.poll(logged).toContain("whose last command has not ended");
    expect(await Promise.race([end, "waiting"])).toBe("waiting");
    await open();

    expect([(await end).verdict, (await staleEnd).verdict]).toEqual(["FAILED UNKNOWN", "released"]);
  });
});

describe.runIf(OPENSEARCH)("a read that waits", () => {
  test("says what for, and a cancel leaves no doubt and holds up no later run", async () => {
    const { apply, logged } = await setUpCluster();
    const stop = new AbortController();
    const end = apply(NEVER_GREEN, { version: "1", signal: stop.signal });
    await expect.poll(logged).toContain("Waiting for the cluster to meet wait_for_status=green");

    stop.abort("cancel");

    expect((await end).verdict).toBe("CANCELED PARTLY_APPLIED");
    const corrected = await apply(NEVER_GREEN.replace("green", "yellow"), { version: "1" });
    expect(corrected.verdict).toBe("DONE APPLIED");
  });

  test.each(["lost", "hand-back"])("is sent again by the next replica after %s", async (reason) => {
    const { job, run, call, logged } = await setUpCluster();
    const stop = new AbortController();
    const first = job(NEVER_GREEN, { version: "1", signal: stop.signal });
    const end = run(first);
    await expect.poll(logged).toContain("Waiting for the cluster");

    stop.abort(reason);
    expect((await end).verdict).toBe("released");
    const next = run(takeover(first));
    await expect.poll(logged).toMatch(/Resuming.*Waiting for the cluster/s);
    await call("PUT a/_settings", { number_of_replicas: 0 });

    expect((await next).verdict).toBe("DONE APPLIED");
  });
});

import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import {
  Code,
  TaskRunLog_Entry_Type as Entry,
  TaskRun_Outcome as Outcome,
  paginate,
  Rollout_State,
  TaskRun_Status as Status,
} from "../../client/index.js";
import { hold, namesSeenOn, pausedOn, startFleet, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";

const NEEDS_TABLE = `${witness("two")}\ninsert into missing values (1);`;

test("a failure names its file and line, holds what follows, and a retry carries on", async () => {
  const { client, databases, start } = await startFleet();
  const rollout = await start({ 1: witness("one"), 2: NEEDS_TABLE, 3: witness("three") });
  await rollout.reaches("FAILED");

  expect(await rollout.statuses()).toEqual(["DONE", "FAILED", "PENDING"]);
  const failed = (await rollout.tasks())[1].latestRun;
  expect(failed).toMatchObject({ outcome: Outcome.NOTHING_APPLIED, failedStatement: { line: 4 } });
  for (const part of ["2_change.sql", "line 4", '"missing" does not exist', "42P01"]) {
    expect(failed.detail).toContain(part);
  }
  expect(await namesSeenOn(databases[0])).toEqual(["one"]);

  await query(databases[0], "create table missing (id int)");
  expect(await client.rollouts.batchRunTasks({ parent: rollout.name })).toMatchObject({
    queuedCount: 1,
  });
  await rollout.reaches("DONE");

  expect(await namesSeenOn(databases[0])).toEqual(["one", "two", "three"]);
  const { taskRuns } = await client.rollouts.listTaskRuns({ parent: rollout.name });
  expect(taskRuns.map((run) => Status[run.status])).toEqual(["DONE", "FAILED", "DONE", "DONE"]);
});

test("a skip lets later versions run, and a later plan respects it", async () => {
  const { client, databases, start } = await startFleet();
  const files = { 1: NEEDS_TABLE, 2: witness("after") };
  const rollout = await start(files);
  await rollout.reaches("FAILED");

  const tasks = [(await rollout.tasks())[0].name];
  await client.rollouts.batchSkipTasks({ parent: rollout.name, tasks, reason: "done by hand" });
  await rollout.reaches("DONE");
  expect((await rollout.tasks())[0]).toMatchObject({
    status: Status.SKIPPED,
    skipReason: "done by hand",
  });

  const again = await start(files);
  await again.reaches("DONE");
  const outcomes = (await again.tasks()).map((task) => Outcome[task.latestRun.outcome]);
  expect(outcomes).toEqual(["PREVIOUSLY_SKIPPED", "ALREADY_APPLIED"]);
  expect(await again.counts()).toMatchObject({ done: 2, alreadyApplied: 1, previouslySkipped: 1 });
  expect(await namesSeenOn(databases[0])).toEqual(["after"]);
});

test("skipping a running task skips nothing", async () => {
  const { client, databases, start } = await startFleet();
  await hold(...databases);
  const rollout = await start({ 1: witness("one"), 2: witness("two") });
  await expect.poll(() => pausedOn(...databases)).toBe(1);

  const tasks = (await rollout.tasks()).map((task) => task.name);
  await expect(
    client.rollouts.batchSkipTasks({ parent: rollout.name, tasks }),
  ).rejects.toMatchObject({
    code: Code.FailedPrecondition,
    message: expect.stringContaining("cancel its run first"),
  });
  expect(await rollout.statuses()).toEqual(["RUNNING", "PENDING"]);
});

test("a cancel through any replica stops the statement on the target, and can be retried", async () => {
  const { server, other, databases, start } = await startFleet();
  const release = await hold(...databases);
  const rollout = await start({ 1: witness("one"), 2: witness("two") });
  await expect.poll(() => pausedOn(...databases)).toBe(1);

  const running = (await rollout.tasks())[0].latestRun;
  const { replica } = await server.client.workspace.getServerInfo({});
  const { rollouts } = (replica === running.replica ? other : server).client;
  const { session, blockingSessions } = await rollouts.getTaskRunSession({ parent: running.name });
  expect(session.blockedBy).toEqual([blockingSessions[0].id]);

  expect(await rollouts.batchCancelTaskRuns({ parent: rollout.name })).toMatchObject({
    canceledCount: 1,
    stoppingCount: 1,
  });
  await rollout.reaches("CANCELED");
  expect(await pausedOn(...databases)).toBe(0);
  expect((await rollout.tasks())[0].latestRun.outcome).toBe(Outcome.NOTHING_APPLIED);

  await release();
  await rollouts.batchRunTasks({ parent: rollout.name });
  await rollout.reaches("DONE");
  expect(await namesSeenOn(databases[0])).toEqual(["one", "two"]);
});

test("a retry does not start work that is scheduled for later", async () => {
  const { client, plan } = await startFleet({ test: 1, prod: 1 });
  const rollout = await plan({ 1: witness("one") });
  const runTime = timestampFromMs(Date.now() + 3_600_000);
  await client.rollouts.batchRunTasks({ parent: `${rollout.name}/stages/prod`, runTime });

  await client.rollouts.batchRunTasks({ parent: rollout.name });

  await expect.poll(rollout.statuses).toEqual(["DONE", "PENDING"]);
  await rollout.reaches("WAITING");
});

test("a run on a deleted instance, or on a database that left the project, fails untouched", async () => {
  const { client, databases, plan } = await startFleet();
  const rollout = await plan({ 1: witness("one") });
  async function expectFailure(reason) {
    await client.rollouts.batchRunTasks({ parent: rollout.name });
    await rollout.reaches("FAILED");
    expect((await rollout.tasks())[0].latestRun.detail).toBe(`${reason}; nothing was applied`);
  }

  await client.projects.createProject({ projectId: "elsewhere" });
  await client.databases.updateDatabase({
    database: { name: `instances/pg/databases/${databases[0]}`, project: "projects/elsewhere" },
    updateMask: { paths: ["project"] },
  });
  await expectFailure("the database has left projects/default");

  await client.instances.deleteInstance({ name: "instances/pg" });
  await expectFailure("instances/pg was deleted");
  expect(await namesSeenOn(databases[0])).toEqual([]);
});

test("a watcher on another replica follows a rollout to its end", async () => {
  const { client, other, plan } = await startFleet({ test: 1, prod: 1 });
  const { name } = await plan({ 1: witness("one") });
  const seen = [];

  for await (const rollout of other.client.rollouts.watchRollout({ name })) {
    if (seen.push(rollout) === 1) await client.rollouts.batchRunTasks({ parent: name });
  }

  expect(seen[0]).toMatchObject({ state: Rollout_State.NOT_STARTED, counts: { notStarted: 2 } });
  expect(seen.at(-1)).toMatchObject({
    state: Rollout_State.DONE,
    stages: [
      { environment: "environments/test", counts: { done: 1 } },
      { environment: "environments/prod", counts: { done: 1 } },
    ],
  });
});

test("a log has each statement's place and rows, and stays small for a long script", async () => {
  const { client, start } = await startFleet();
  const insert = "insert into seen (name) values ('a'), ('b');";
  const notice = "do $$ begin raise notice 'half way'; end $$;\n";
  const many = "select 1;\n".repeat(3000);
  const rollout = await start({ 1: `-- first\n${insert}\n${many}${notice}${many}` });
  await rollout.reaches("DONE");

  const parent = (await rollout.tasks())[0].latestRun.name;
  const { entries } = await client.rollouts.getTaskRunLog({ parent });

  const types = entries.map((entry) => Entry[entry.type]);
  expect(types.slice(0, 2)).toEqual(["AVAILABLE", "START"]);
  expect(types.slice(-2)).toEqual(["COMMIT", "END"]);
  expect(types).toContain("OMITTED");
  expect(entries.length).toBeLessThan(1000);
  expect(entries.find((entry) => entry.type === Entry.NOTICE).message).toContain("half way");
  expect(entries.find((entry) => entry.type === Entry.STATEMENT)).toMatchObject({
    statement: { start: 9, end: 9 + insert.length, line: 2 },
    rows: 2n,
  });
});

test("tasks, runs and rollouts come in pages, and can be filtered", async () => {
  const { client, databases, start } = await startFleet({ test: 1, prod: 2 });
  const first = await start({ 1: "", 2: "" });
  await first.reaches("DONE");
  const second = await start({ 1: "", 2: "", 3: "select 1 / 0" });
  await second.reaches("FAILED");

  async function all(list, request, field) {
    const items = [];
    const listPage = (pageToken) => list({ ...request, pageSize: 1, pageToken });
    for await (const item of paginate(listPage, (page) => page[field])) items.push(item);
    return items;
  }
  const { listTasks, listTaskRuns, listRollouts } = client.rollouts;
  const parent = `${second.name}/stages/-/tasks/-`;
  const target = `instances/pg/databases/${databases[2]}`;

  expect(await all(listTasks, { parent }, "tasks")).toEqual(await second.tasks());
  expect(await all(listTasks, { parent, target }, "tasks")).toHaveLength(3);
  expect(await all(listTasks, { parent: `${second.name}/stages/prod` }, "tasks")).toHaveLength(6);
  expect(await all(listTasks, { parent, statuses: [Status.FAILED] }, "tasks")).toHaveLength(1);
  expect(await all(listTaskRuns, { parent }, "taskRuns")).toHaveLength(9);
  expect(await all(listTaskRuns, { parent, statuses: [Status.DONE] }, "taskRuns")).toHaveLength(2);
  const rollouts = await all(listRollouts, { parent: "projects/-" }, "rollouts");
  expect(rollouts.map((rollout) => rollout.name)).toEqual([second.name, first.name]);
  expect(await all(client.plans.listPlans, { parent: "projects/default" }, "plans")).toHaveLength(
    2,
  );
});

import { expect, test } from "vitest";
import {
  Code,
  DataSource_Type,
  Engine,
  Plan_VersionOrder,
  PlanPreview_Action,
  TaskRun_Outcome,
} from "../../client/index.js";
import { createWitnessedDatabase, namesSeenOn, startFleet, witness } from "../support/fleet.js";
import { freePort } from "../support/free-port.js";
import { query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";

const parent = "projects/default";
const refusal = (code, text) => ({ code, message: expect.stringContaining(text) });

function change(value) {
  return { config: { case: "changeDatabaseConfig" as const, value } };
}

test("a plan that is wrong in itself is refused by field, and not stored", async () => {
  const { client, database } = await startTestServer();
  const sheet = (await client.sheets.createSheet({ parent, sheet: {} })).name;
  const targets = ["instances/pg/databases/*"];
  const create = (value) =>
    client.plans.createPlan({
      parent,
      plan: { specs: [change({ targets, files: [{ sheet }], ...value })] },
    });

  const twins = [
    { sheet, version: "5", path: "5_a.sql" },
    { sheet, version: "05", path: "05_b.sql" },
  ];
  const cases = [
    [{ targets: ["pg/tenant"] }, Code.InvalidArgument, "targets[0]"],
    [{ targets: [] }, Code.InvalidArgument, "targets"],
    [{ files: [{ sheet: "sheets/1" }] }, Code.InvalidArgument, "files[0].sheet"],
    [{ files: [{ sheet, version: "v1" }] }, Code.InvalidArgument, "version_order to TEXT"],
    [{ files: twins }, Code.InvalidArgument, "5_a.sql and 05_b.sql have the same version"],
    [{ files: [{ sheet, repeatable: true }] }, Code.InvalidArgument, "files[0].repeatable"],
    [{ files: [{ sheet: `${parent}/sheets/${"a".repeat(64)}` }] }, Code.NotFound, "CreateSheet"],
  ];
  for (const [value, code, text] of cases) {
    await expect(create(value)).rejects.toMatchObject(refusal(code, text));
  }
  expect(await query(database, "select from plan")).toEqual([]);

  const plan = await create({ files: twins, versionOrder: Plan_VersionOrder.TEXT });
  expect(await client.plans.getPlan({ name: plan.name })).toEqual(plan);
});

test("creating a rollout finds a tenant that no sync has seen, and racing calls share it", async () => {
  const { client, other, prefix, server } = await startFleet();
  await createWitnessedDatabase(`${prefix}_new`);
  const sheet = (await client.sheets.createSheet({ parent, sheet: {} })).name;
  const specs = [change({ targets: [`instances/pg/databases/${prefix}_*`], files: [{ sheet }] })];
  const plan = await client.plans.createPlan({ parent, plan: { specs } });

  const rollouts = await Promise.all(
    [client, other.client, client].map((each) =>
      each.rollouts.createRollout({ parent: plan.name }),
    ),
  );

  expect(rollouts[0]).toMatchObject({ name: `${plan.name}/rollout`, counts: { total: 2 } });
  expect(rollouts).toEqual([rollouts[0], rollouts[0], rollouts[0]]);
  expect(await query(server.database, "select from task")).toHaveLength(2);
});

test("a rollout that cannot be built names the cause, and leaves nothing behind", async () => {
  const { client, databases, plan, server } = await startFleet();
  const port = await freePort();
  const dataSources = [{ type: DataSource_Type.ADMIN, host: "127.0.0.1", port, username: "app" }];
  await client.instances.createInstance({
    instanceId: "down",
    instance: { engine: Engine.POSTGRES, dataSources },
  });

  await expect(plan({ 1: "" }, { targets: ["instances/pg/databases/typo"] })).rejects.toMatchObject(
    refusal(Code.FailedPrecondition, "matches no database"),
  );
  await expect(plan({ 1: "" }, { targets: ["instances/*/databases/*"] })).rejects.toMatchObject(
    refusal(Code.FailedPrecondition, "instances/down"),
  );
  await expect(plan({ 1: "", 2: "select 1;\nselect 'open" })).rejects.toMatchObject(
    refusal(Code.InvalidArgument, "2_change.sql, line 2"),
  );
  await expect(plan({ 1: `drop database ${databases[0]}` })).rejects.toMatchObject(
    refusal(Code.InvalidArgument, "1_change.sql, line 1"),
  );
  expect(await query(server.database, "select from rollout")).toEqual([]);
});

test("malformed and unknown names get their own codes", async () => {
  const { client, plan } = await startFleet({ test: 1 });
  const { rollouts } = client;
  const { name } = await plan({ 1: "" });
  const run = (scope, tasks = []) => rollouts.batchRunTasks({ parent: scope, tasks });
  const missingRun = `${name}/stages/test/tasks/1/taskRuns/9`;

  const cases = [
    [() => rollouts.getRollout({ name: "rollout-1" }), Code.InvalidArgument],
    [() => rollouts.getRollout({ name: name.replace("default", "other") }), Code.NotFound],
    [() => rollouts.createRollout({ parent: `${parent}/plans/99` }), Code.NotFound],
    [() => rollouts.listRollouts({ parent: "projects/nowhere" }), Code.NotFound],
    [() => rollouts.listTasks({ parent: name, pageToken: "x" }), Code.InvalidArgument],
    [() => run(`${name}/stages`), Code.InvalidArgument],
    [() => run(`${name}/stages/staging`), Code.NotFound],
    [() => run(name, [`${name}/stages/test/tasks/2`]), Code.NotFound],
    [() => run(`${name}/stages/test`, [`${name}/stages/prod/tasks/2`]), Code.InvalidArgument],
    [() => rollouts.getTaskRun({ name: missingRun }), Code.NotFound],
    [() => rollouts.batchCancelTaskRuns({ parent: name, taskRuns: [missingRun] }), Code.NotFound],
  ];
  for (const [call, code] of cases) await expect(call()).rejects.toMatchObject({ code });

  expect((await rollouts.getRollout({ name })).counts.notStarted).toBe(2);
});

test("a down section that arrives through the API never runs, and a dry run says so", async () => {
  const { client, databases, start } = await startFleet();
  const text = `-- migrate:up\n${witness("up")}\n-- migrate:down\ndrop table seen;`;
  const rollout = await start({ 1: text });
  await rollout.reaches("FAILED");

  const reason = expect.stringContaining("line 5 begins a down section");
  const { taskRuns } = await client.rollouts.listTaskRuns({ parent: rollout.name });
  expect(taskRuns).toMatchObject([{ detail: reason, outcome: TaskRun_Outcome.NOTHING_APPLIED }]);
  expect(await namesSeenOn(databases[0])).toEqual([]);

  const previews = client.plans.previewPlan({
    parent,
    targets: [`instances/pg/databases/${databases[0]}`],
    files: [{ version: "1", content: Buffer.from(text) }],
  });
  const steps = [];
  for await (const preview of previews) steps.push(...preview.steps);
  expect(steps).toMatchObject([{ action: PlanPreview_Action.REFUSE, reason }]);
});

import { expect, onTestFinished, test } from "vitest";
import { DataSource_Type, Engine, Role, Task_Type, TaskRun_Outcome } from "../../client/index.js";
import { issue } from "../access/contract.js";
import { refusalOf } from "../support/direct-client.js";
import { observe, startFleet } from "../support/fleet.js";
import { MARIADB, mysqlQuery, startMariadb } from "../support/mariadb.js";
import { query } from "../support/postgres.js";

/** Creates a database, and gives it and its siblings a table. */
async function provision(client, creation, { pattern = "", parent = "projects/default" } = {}) {
  const content = Buffer.from("create table t (a int); insert into t values (1);");
  const { name: sheet } = await client.sheets.createSheet({ parent, sheet: { content } });
  const change = {
    targets: [`${creation.target}/databases/${pattern || creation.database}`],
    files: [{ sheet, version: "1" }],
  };
  const specs = [
    { config: { case: "changeDatabaseConfig", value: change } },
    { config: { case: "createDatabaseConfig", value: creation } },
  ];

  const plan = await client.plans.createPlan({ parent, plan: { specs } });
  const { name } = await client.rollouts.createRollout({ parent: plan.name });
  await client.rollouts.batchRunTasks({ parent: name });
  return observe(client, name);
}

const outcomesOf = async (rollout) =>
  (await rollout.tasks()).map(
    ({ type, latestRun }) => `${Task_Type[type]} ${TaskRun_Outcome[latestRun.outcome]}`,
  );

test("one plan creates a tenant's database and migrates it, and is safe to repeat", async () => {
  const { client, prefix } = await startFleet({ prod: 0 });
  const creation = {
    target: "instances/pg",
    database: `${prefix} "new"/*`,
    characterSet: "LATIN1",
  };
  const options = { pattern: `${prefix}*` };

  const first = await provision(client, creation, options);
  await first.reaches("DONE");
  const second = await provision(client, creation, options);
  await second.reaches("DONE");

  expect(await outcomesOf(first)).toEqual(["DATABASE_CREATE APPLIED", "DATABASE_MIGRATE APPLIED"]);
  expect(await outcomesOf(second)).toEqual([
    "DATABASE_CREATE ALREADY_APPLIED",
    "DATABASE_MIGRATE ALREADY_APPLIED",
  ]);
  expect(await query(creation.database, "select a, getdatabaseencoding() as e from t")).toEqual([
    { a: 1, e: "LATIN1" },
  ]);
});

test("a creation that the server refuses holds the migrations back, and says why", async () => {
  const { client, prefix } = await startFleet({ prod: 0 });

  const rollout = await provision(client, {
    target: "instances/pg",
    database: prefix,
    owner: "no",
  });
  await rollout.reaches("FAILED");

  expect(await rollout.statuses()).toEqual(["FAILED", "PENDING"]);
  expect((await rollout.tasks())[0].latestRun.detail).toMatch(
    /role "no" does not exist.*not created/,
  );
  expect(
    (await client.databases.listDatabases({ targets: [`instances/pg/databases/${prefix}`] }))
      .databases,
  ).toEqual([]);
});

test("creating claims no database of another project, of the system, or of Rollwright", async () => {
  const { client, server, databases } = await startFleet();
  await client.projects.createProject({ projectId: "other" });
  const outsider = await issue(server, Role.DEVELOPER, "other");
  const attempt = (by, database, parent?) =>
    refusalOf(provision(by, { target: "instances/pg", database }, { parent }));

  expect(await attempt(outsider.client, "next_tenant", "projects/other")).toMatch(
    /^PermissionDenied/,
  );
  expect(await attempt(client, databases[0], "projects/other")).toMatch(/another project/);
  expect(await attempt(client, "template1")).toMatch(/system database/);
  expect(await attempt(client, server.database)).toMatch(/Rollwright's own/);
});

test.runIf(MARIADB)("the same works on MariaDB", async () => {
  const { client } = await startFleet({ prod: 0 });
  const mariadb = await startMariadb();
  onTestFinished(mariadb.stop);
  const { host, port, username, password } = mariadb;
  const dataSources = [{ host, port, username, password, type: DataSource_Type.ADMIN }];
  await client.instances.createInstance({
    instanceId: "my",
    instance: { engine: Engine.MARIADB, dataSources },
  });
  const creation = { target: "instances/my", database: "`日本`", collation: "utf8mb4_bin" };

  for (const _ of ["first", "again"]) await (await provision(client, creation)).reaches("DONE");

  expect(
    await mysqlQuery(mariadb, creation.database, "select a, @@collation_database c from t"),
  ).toEqual([{ a: 1, c: "utf8mb4_bin" }]);
});

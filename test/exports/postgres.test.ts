import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DataSource_Type, Engine, Role } from "../../client/index.js";
import { issue } from "../access/contract.js";
import { folderWith, runCli, startCli } from "../support/cli.js";
import { refusalOf } from "../support/direct-client.js";
import { hold, pausedOn, startFleet, witness } from "../support/fleet.js";
import { freePort } from "../support/free-port.js";
import { cluster, query, uniqueName } from "../support/postgres.js";
import { begin, fetchFile } from "./setting.js";

const envOf = ({ url, token }) => ({ env: { ROLLWRIGHT_URL: url, ROLLWRIGHT_TOKEN: token } });

test("values keep every digit, and any replica gives them to a developer alone", async () => {
  const { client, server, other, databases } = await startFleet();
  const sql = `select 9007199254740993 as a, -1.10 as a, null as database, '' as "=e", true as t,
    '\\x00ff'::bytea as b, '2030-01-02 03:04:05.123456'::timestamp as at, '=1,"é"' as f, -5 as n; -- end`;
  const rollout = await begin(client, sql, databases[0]);
  await rollout.reaches("DONE");

  expect((await fetchFile(other.client, rollout.name)).text).toBe(
    "database,a,a_2,database_2,'=e,t,b,at,f,n\n" +
      `pg/${databases[0]},9007199254740993,-1.10,,"",true,\\x00ff,2030-01-02 03:04:05.123456,"'=1,""é""",-5\n`,
  );
  expect(JSON.parse((await fetchFile(client, rollout.name, "JSONL")).text)).toMatchObject({
    a: "9007199254740993",
    a_2: "-1.10",
    database_2: null,
    "=e": "",
    t: true,
    f: '=1,"é"',
    n: -5,
  });

  await client.projects.createProject({ projectId: "other" });
  for (const token of [
    await issue(server, Role.VIEWER),
    await issue(server, Role.DEVELOPER, "other"),
  ]) {
    expect(await refusalOf(fetchFile(token.client, rollout.name))).toMatch(/^PermissionDenied/);
  }
});

test("the command writes the databases that answer, names the others, and fetches again", async () => {
  const { server, client, databases, prefix } = await startFleet({ test: 1, prod: 2 });
  await query(databases[1], "create table t as select 1 as a, 2 as b");
  await query(databases[2], "create table t as select 3 as c, 4 as a");
  await client.workspace.updateEnvironment({
    environment: { name: "environments/prod", requiresApproval: true },
    updateMask: { paths: ["requires_approval"] },
  });
  const folder = folderWith({ "q.sql": "table t" });
  const cli = startCli(
    ["export", join(folder, "q.sql"), "--target", `pg/${prefix}_*`],
    envOf(server),
  );

  const [, plan] = await cli.printed(/Waiting for an approval.*approve (\d+)/);
  const releaser = await issue(server, Role.RELEASER);
  await releaser.client.rollouts.approveStage({
    name: `projects/default/plans/${plan}/rollout/stages/prod`,
  });

  const { code, stdout, stderr } = await cli.ended;
  expect(stdout).toBe(`database,a,b,c\npg/${databases[1]},1,2,\npg/${databases[2]},4,,3\n`);
  expect(stderr).toContain(`pg/${databases[0]}: relation "t" does not exist`);
  expect(code).toBe(1);

  await runCli(["export", "--rollout", plan, "--output", join(folder, "out.csv")], envOf(server));
  expect(readFileSync(join(folder, "out.csv"), "utf8")).toBe(stdout);
  expect(readdirSync(folder)).toEqual(["out.csv", "q.sql"]);
});

test("a write is refused, even inside a function, and so is a row that is too large", async () => {
  const {
    client,
    databases: [database],
  } = await startFleet();
  await query(
    database,
    "create function w() returns int language sql as $$ insert into seen (name) values ('x') returning 1 $$",
  );
  expect(await refusalOf(begin(client, "select 1; select 2", database))).toContain(
    "a second statement",
  );

  for (const [sql, reason] of [
    ["select w()", "read-only transaction"],
    ["select repeat('x', 20000000)", "larger than 16 MiB"],
    ["select 1 / (60000 - n) from generate_series(1, 60000) n", "division by zero"],
  ]) {
    const rollout = await begin(client, sql, database);
    await rollout.reaches("FAILED");
    const { text, omissions } = await fetchFile(client, rollout.name);
    expect([text, omissions[0].reason]).toEqual(["", expect.stringContaining(reason)]);
  }
  expect(await query(database, "table seen")).toEqual([]);
});

test("it reads through the READ_ONLY data source, and does not wait for a migration", async () => {
  const {
    client,
    start,
    databases: [database],
  } = await startFleet();
  const username = uniqueName("reader");
  await query("postgres", `create role ${username} login password 'secret'`);
  const dataSources = [
    { ...cluster(), id: "admin", type: DataSource_Type.ADMIN },
    { ...cluster(), id: "reader", username, password: "secret", type: DataSource_Type.READ_ONLY },
  ];
  await client.instances.createInstance({
    instanceId: "two",
    instance: { engine: Engine.POSTGRES, dataSources },
  });
  const release = await hold(database);
  await start({ 1: witness("slow") });
  await expect.poll(() => pausedOn(database)).toBe(1);

  for (const [instance, user] of [
    ["two", username],
    ["pg", cluster().username],
  ]) {
    const rollout = await begin(client, "select current_user", database, instance);
    await rollout.reaches("DONE");
    expect((await fetchFile(client, rollout.name)).text).toContain(`,${user}\n`);
  }
  await release();
});

test("a cancel stops the query, and a hand-back in mid-result doubles no row", async () => {
  const {
    client,
    server,
    other,
    databases: [database],
  } = await startFleet();
  await query(
    database,
    "create function gate() returns int language plpgsql as $$ begin perform from turnstile; return 0; end $$",
  );
  const sql =
    "select n + case when n = 90000 then gate() else 0 end as n from generate_series(1, 100000) n";
  const stored = () => query(server.database, "select distinct attempt from export_chunk");
  const release = await hold(database);

  const canceled = await begin(client, sql, database);
  await expect.poll(stored).toEqual([{ attempt: 1 }]);
  await client.rollouts.batchCancelTaskRuns({ parent: canceled.name });
  await canceled.reaches("CANCELED");
  await expect.poll(() => pausedOn(database)).toBe(0);
  expect(await stored()).toEqual([]);

  await client.rollouts.batchRunTasks({ parent: canceled.name });
  await expect.poll(stored).toEqual([{ attempt: 1 }]);
  const [{ replica }] = await query(
    server.database,
    "select replica from task_run where status = 'RUNNING'",
  );
  const [owner, heir] = server.logs[0].replica === replica ? [server, other] : [other, server];
  await owner.stop();
  await expect.poll(stored).toEqual([{ attempt: 2 }]);
  await release();

  const lines = Array.from({ length: 100_000 }, (_, index) => `pg/${database},${index + 1}\n`);
  await expect
    .poll(async () => (await fetchFile(heir.client, canceled.name)).omissions)
    .toEqual([]);
  expect(
    (await fetchFile(heir.client, canceled.name)).text === `database,n\n${lines.join("")}`,
  ).toBe(true);

  await query(server.database, "delete from export_chunk where position = 1");
  expect(await refusalOf(fetchFile(heir.client, canceled.name))).toMatch(/^Aborted/);
});

test("an instance that has gone away is named, while another answers", async () => {
  const { client, server, databases } = await startFleet();
  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  const instance = { engine: Engine.POSTGRES, dataSources };
  const away = await client.instances.createInstance({ instanceId: "away", instance });
  await client.instances.syncInstance({ name: away.name });
  await query(
    server.database,
    "update data_source set settings = settings || jsonb_build_object('port', $1::int) where instance_id = 'away'",
    [await freePort()],
  );

  const file = join(folderWith({ "q.sql": "select 1 as n" }), "q.sql");
  const targets = ["away", "pg"].flatMap((id) => ["--target", `${id}/${databases[0]}`]);
  expect(await runCli(["export", file, ...targets], envOf(server))).toMatchObject({
    code: 1,
    stdout: `database,n\npg/${databases[0]},1\n`,
    stderr: expect.stringContaining(`away/${databases[0]}: cannot connect`),
  });
});

test("Ctrl-C ends the command, and leaves no file behind", async () => {
  const { server, databases } = await startFleet();
  const release = await hold(databases[0]);
  const folder = folderWith({ "q.sql": "table turnstile" });
  const options = ["--target", `pg/${databases[0]}`, "--output", join(folder, "out.csv")];
  const cli = startCli(["export", join(folder, "q.sql"), ...options], envOf(server));
  await cli.printed(/Exporting/);
  await expect.poll(() => pausedOn(databases[0])).toBe(1);

  cli.child.kill("SIGINT");
  expect((await cli.ended).signal).toBe("SIGINT");
  expect(readdirSync(folder)).toEqual(["q.sql"]);
  await release();
});

import { Code } from "@connectrpc/connect";
import { describe, expect, test, vi } from "vitest";
import {
  collectPreviews,
  createRollwrightClient,
  DataSource_Type,
  PlanPreview_Action,
  type RollwrightClient,
} from "../../client/index.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import type { Target } from "../../runner/target.js";
import { withSource } from "../engines/harness.js";
import { folderWith, startServe } from "../support/cli.js";
import { observe, planRollout, startFleet } from "../support/fleet.js";
import { MARIADB } from "../support/mariadb.js";
import { createDatabase, databaseUrl } from "../support/postgres.js";
import { createTestRunner } from "../support/runner.js";
import { startTestServer } from "../support/server.js";
import { TEST_SECRET_KEY } from "../support/store.js";
import { NOTHING, PT, useOnlineServer } from "./fixture.js";

const ADD = "ALTER TABLE orders ADD extra int;";
const TOKEN = "an-admin-token-for-online-changes";
const online = { tool: Tool.PT_ONLINE_SCHEMA_CHANGE, flags: [] };

async function register(client: RollwrightClient, { engine, dataSource, database }: Target) {
  const dataSources = [{ ...dataSource, type: DataSource_Type.ADMIN }];
  await client.instances.createInstance({ instanceId: "my", instance: { engine, dataSources } });

  return [`instances/my/databases/${database}`];
}

test("a plan with a flag that is not listed, or for another engine, is refused", async () => {
  const { plan } = await startFleet();

  await expect(
    plan({ 1: ADD }, { online: { ...online, flags: ["--password=secret"] } }),
  ).rejects.toMatchObject({
    code: Code.InvalidArgument,
    message: expect.stringContaining('online: the flag "--password" is not allowed'),
  });
  await expect(plan({ 1: ADD }, { online })).rejects.toMatchObject({
    code: Code.FailedPrecondition,
    message: expect.stringContaining("a target is on PostgreSQL"),
  });
});

describe.runIf(MARIADB && PT)("online changes on a server", () => {
  const { setUp } = useOnlineServer(Tool.PT_ONLINE_SCHEMA_CHANGE);

  test("what does not suit is refused before anything of the file runs", async () => {
    const { apply, sql, marks, target } = await setUp();
    await sql(`CREATE VIEW recent AS SELECT * FROM orders;
      CREATE TABLE loose (a int UNIQUE);
      CREATE TABLE items (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES gate (id));
      CREATE TRIGGER noted AFTER INSERT ON items FOR EACH ROW DO 1`);
    const refusals = {
      "missing ADD a int": "no such table",
      "recent ADD a int": "not a plain table",
      "loose ADD b int": "neither a primary key",
      "items ADD a int": "has triggers (noted)",
      "gate ADD a int": "foreign keys of items refer",
      "orders ADD UNIQUE (note)": "silently drop rows",
      "mysql.db ADD a int": "another database",
      "`it's` ADD a int": "has a quote",
    };

    for (const [rest, says] of Object.entries(refusals)) {
      expect(await apply(`INSERT INTO marks VALUES (1);\nALTER TABLE ${rest}`)).toMatchObject({
        verdict: "FAILED NOTHING_APPLIED",
        detail: expect.stringContaining(says),
        failedStatement: { line: 2 },
      });
    }
    expect(await marks()).toEqual([]);

    const renamed = withSource(target, { host: "localhost", tlsServerName: "127.0.0.1" });
    expect((await apply(ADD, { target: renamed })).detail).toContain("verify tls_server_name");

    const mended = await apply("DROP TRIGGER noted; ALTER TABLE items ADD a int");
    expect(mended).toMatchObject({ verdict: "DONE APPLIED" });
  });

  test("a hosted server, and one without the tool, say so", async () => {
    const { runner, target, apply } = await setUp();
    const hosted = createTestRunner({ tlsFiles: { hosted: true, directories: [] } });
    expect(await hosted.findOnlineObstacle(target.engine, online)).toContain("a hosted server");

    vi.stubEnv("PATH", folderWith());
    expect(await runner.findOnlineObstacle(target.engine, online)).toContain("not on the PATH");
    expect((await apply(ADD)).detail).toContain("not on the PATH");
  });

  test("a preview says what would go through the tool, and what it would refuse", async () => {
    const { client } = await startTestServer();
    const { target, columns } = await setUp();
    const texts = [ADD, "ALTER TABLE orders RENAME COLUMN note TO remark", "SELECT 1"];

    const previews = await collectPreviews(
      client.plans.previewPlan({
        parent: "projects/default",
        targets: await register(client, target),
        files: texts.map((text, index) => ({ content: Buffer.from(text), version: `${index}` })),
        online: { tool: Tool.PT_ONLINE_SCHEMA_CHANGE },
      }),
    );

    expect(previews).toMatchObject([
      {
        steps: [
          { action: PlanPreview_Action.APPLY, reason: "pt-online-schema-change alters orders" },
          {
            action: PlanPreview_Action.REFUSE,
            reason: expect.stringContaining("renames a column"),
          },
        ],
        heldCount: 1,
      },
    ]);
    expect(await columns()).not.toContain("extra");
  });

  test("an online plan is warned of blocked writes only where the tool is not used", async () => {
    const { client } = await startTestServer();
    const targets = await register(client, (await setUp()).target);

    async function rulesWith(options, text = "ALTER TABLE orders MODIFY amount bigint, DROP note") {
      const files = { 1: text };
      const rollout = await planRollout(client, files, { targets, ...options });
      const reply = await client.plans.checkPlan({ name: rollout.replace("/rollout", "") });

      return reply.files.flatMap(({ findings }) => findings.map(({ rule }) => rule));
    }

    expect(await rulesWith({ online })).toEqual(["drop"]);
    expect(await rulesWith({})).toContain("table-rewrite");

    for (const text of [
      "LOCK TABLES orders WRITE; ALTER TABLE orders MODIFY amount bigint; UNLOCK TABLES",
      "ALTER TABLE orders MODIFY amount bigint UNIQUE",
    ]) {
      expect(await rulesWith({ online }, text)).toContain("table-rewrite");
    }
  });

  test("an instance's read-only data sources are asked for their lag", async () => {
    const { client } = await startTestServer();
    const { target, sql } = await setUp();
    const targets = await register(client, target);
    await sql(`CREATE USER reader IDENTIFIED BY 'reading'; GRANT SELECT ON *.* TO reader`);

    const { host, port } = target.dataSource;
    const account = { username: "reader", password: "reading" };
    const dataSource = { id: "standby", type: DataSource_Type.READ_ONLY, host, port, ...account };
    await client.instances.addDataSource({ name: "instances/my", dataSource });

    async function roll(version: number, text: string) {
      const rollout = await planRollout(client, { [version]: text }, { targets, online });
      await client.rollouts.batchRunTasks({ parent: rollout });

      return observe(client, rollout);
    }

    await (await roll(1, ADD)).reaches("DONE");

    await sql("DROP USER reader");
    const refused = await roll(2, "ALTER TABLE orders DROP extra");
    await refused.reaches("FAILED");
    const { taskRuns } = await client.rollouts.listTaskRuns({
      parent: (await refused.tasks())[0].name,
    });
    expect(taskRuns[0].detail).toContain("standby cannot be asked for its lag");
  });

  test("kill -9 ends the tool and removes its files, and the next replica finishes", async () => {
    const { target, temporary, leftovers, columns, sql, holdOpen } = await setUp();
    const variables = {
      TMPDIR: temporary,
      ROLLWRIGHT_DATABASE_URL: databaseUrl(await createDatabase()),
      ROLLWRIGHT_SECRET_KEY: TEST_SECRET_KEY,
      ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
    };

    async function startReplica() {
      const serve = await startServe(folderWith(), ["--lease=3"], variables);
      return { ...serve, client: createRollwrightClient({ url: serve.url, token: TOKEN }) };
    }

    // The tool pauses after its first chunk for as long as that many rows wait for a lock.
    const flags = ["--chunk-size=10", "--max-load=Innodb_row_lock_current_waits=1"];
    const open = await holdOpen("SELECT * FROM gate FOR UPDATE");
    const waiting = sql("SET innodb_lock_wait_timeout = 600; SELECT * FROM gate FOR UPDATE");

    const first = await startReplica();
    const targets = await register(first.client, target);
    const options = { targets, online: { ...online, flags } };
    const rollout = await planRollout(first.client, { 1: ADD }, options);
    await first.client.rollouts.batchRunTasks({ parent: rollout });
    await expect.poll(leftovers).toMatchObject({ triggers: { length: 3 } });

    const [during] = await collectPreviews(
      first.client.plans.previewPlan({
        parent: "projects/default",
        targets,
        files: [{ content: Buffer.from(ADD), version: "1" }],
      }),
    );
    expect(during.steps[0].reason).toContain(
      "unless `rollwright status` shows a rollout still at it",
    );

    first.child.kill("SIGKILL");
    await expect.poll(leftovers).toMatchObject({ processes: [], files: [] });
    expect((await leftovers()).triggers).toHaveLength(3);
    await sql("INSERT INTO orders VALUES (101, 1, '')");
    await Promise.all([open(), waiting]);

    await observe((await startReplica()).client, rollout).reaches("DONE");
    expect(await columns()).toEqual(["id", "amount", "note", "extra"]);
    expect(await sql("SELECT id FROM orders")).toHaveLength(101);
    expect(await leftovers()).toEqual(NOTHING);
  });
});

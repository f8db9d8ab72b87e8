import { describe, expect, test } from "vitest";
import {
  creationSpec,
  DataSource_Type,
  databaseName,
  Engine,
  Plan_ChangeDatabaseConfig_Online_Tool as Tool,
} from "../../client/index.js";
import { observe } from "../support/fleet.js";
import { freePort } from "../support/free-port.js";
import { cluster, uniqueName } from "../support/postgres.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const press = (page, name) => page.getByRole("button", { name, exact: true }).last().click();
const fileOf = (name, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });

function addInstance({ client }, instanceId, engine, address) {
  const dataSources = [{ ...address, type: DataSource_Type.ADMIN }];
  return client.instances.createInstance({ instanceId, instance: { engine, dataSources } });
}

describe.runIf(CHROMIUM)("the console", () => {
  test("offers each engine with its own fields, and says which are previews or not supported", async () => {
    const server = await startConsoleServer();
    const page = await openConsole(server, "/new-instance");
    const choose = (label) => page.getByLabel("Engine").selectOption({ label });
    const stored = async () =>
      (await server.client.instances.getInstance({ name: "instances/docs" })).dataSources[0];

    await field(page, "Instance ID").fill("docs");
    await field(page, "Host").fill("one.mongo.test");
    expect(await page.getByLabel("Engine").locator("option").allTextContents()).toEqual([
      "PostgreSQL",
      "MySQL",
      "MariaDB",
      "CockroachDB (preview)",
      "MongoDB",
      "Elasticsearch (preview)",
      "OpenSearch",
      "SQL Server (not supported)",
    ]);

    await page.getByRole("radio", { name: "Mutual TLS" }).press("Space");
    await choose("SQL Server (not supported)");
    expect(await page.getByRole("radio", { name: "Mutual TLS" }).isDisabled()).toBe(true);
    expect(await page.getByRole("radio", { name: "TLS", exact: true }).isChecked()).toBe(true);
    await press(page, "Create instance");
    await page.getByRole("alert").getByText("SQL Server is not supported").waitFor();
    await photograph(page, "instance-sql-server");

    await page.getByRole("radio", { name: "Disabled" }).press("Space");
    await choose("Elasticsearch (preview)");
    await page.getByText("To use an API key").waitFor();
    await page.getByText("has not been tested against a real Elasticsearch server").waitFor();
    expect(await page.getByRole("alert").count()).toBe(0);
    expect(await page.getByLabel("Database to connect to").count()).toBe(0);
    await photograph(page, "instance-elasticsearch");

    await choose("MongoDB");
    await field(page, "Replica set").waitFor();
    expect(await page.getByText("has not been tested against a real").count()).toBe(0);
    expect(await page.getByLabel("Port").getAttribute("placeholder")).toBe("27017");
    await field(page, "Authentication database").fill("accounts");
    await field(page, "Replica set").fill("rs0");
    await field(page, "Additional hosts").pressSequentially("two.mongo.test:1, three.mongo.test");
    await press(page, "Create instance");
    await expect
      .poll(() => field(page, "Additional hosts").getAttribute("aria-invalid"))
      .toBe("true");
    await field(page, "Additional hosts").fill("two.mongo.test:1, three.mongo.test:2");
    await expectAccessible(page);
    await photograph(page, "instance-mongodb");
    await press(page, "Create instance");

    await page.waitForURL(/instances\/docs$/);
    expect(await stored()).toMatchObject({
      database: "accounts",
      replicaSet: "rs0",
      additionalHosts: ["two.mongo.test:1", "three.mongo.test:2"],
    });

    await page.getByRole("checkbox", { name: /SRV records/ }).check();
    await press(page, "Save");
    await page.getByText("Saved", { exact: true }).waitFor();
    expect(await stored()).toMatchObject({ srv: true, additionalHosts: [], useSsl: true });
    expect(await page.getByLabel("Name to verify").count()).toBe(0);
    expect(await page.getByText("Add a read-only data source").count()).toBe(0);
    await expectAccessible(page);
    await photograph(page, "instance-mongodb-srv");
  });

  test("speaks each target's language, and offers only what its engine can do", async () => {
    const server = await startConsoleServer();
    const { client } = server;
    const nobody = { host: "127.0.0.1", port: await freePort(), username: "deploy" };
    await addInstance(server, "docs", Engine.MONGODB, nobody);
    await addInstance(server, "search", Engine.ELASTICSEARCH, nobody);
    await addInstance(server, "maria", Engine.MARIADB, nobody);
    const page = await openConsole(server, "/new");
    const offered = async () => ({
      creation: await page.getByLabel("Database to create").count(),
      online: await page.getByLabel("Online schema change").count(),
    });

    await field(page, "Targets").fill("search/*");
    await field(page, "HTTP requests").waitFor();
    expect(await offered()).toEqual({ creation: 0, online: 0 });

    await field(page, "Targets").fill("docs/*");
    await field(page, "Commands (Extended JSON)").waitFor();
    expect(await offered()).toEqual({ creation: 1, online: 0 });
    await page
      .locator("[type=file]")
      .setInputFiles([
        fileOf("0003_users.up.json", '[{"create": "users"}]'),
        fileOf("0003_users.down.json", '[{"drop": "users"}]'),
        fileOf("0004_more.js", "db.users.drop()"),
      ]);
    expect(await field(page, "Version of 0003_users.up.json").inputValue()).toBe("0003");
    expect(await page.getByRole("alert").locator("p").allTextContents()).toEqual([
      expect.stringMatching(/^0003_users.down.json .* its name suggests/),
      expect.stringMatching(/^0004_more.js .* Rollwright does not run JavaScript/),
    ]);
    expect(await page.getByRole("main").textContent()).not.toContain("SQL");
    await expectAccessible(page);
    await photograph(page, "new-change-mongodb");

    await press(page, "Remove 0003_users.up.json");
    await field(page, "Targets").fill("maria/*");
    await field(page, "SQL").fill("ALTER TABLE orders ADD note text;");
    await field(page, "Version").fill("1");
    await page.getByLabel("Online schema change").selectOption({ label: "gh-ost" });
    await page.getByText("alters a copy of the table and swaps it in").waitFor();
    const flags = page.getByLabel("Tool flags");
    await flags.fill("--chunk-size=500 --no-such-flag");
    await press(page, "Create and run");
    await expect.poll(() => flags.getAttribute("aria-invalid")).toBe("true");
    await expectAccessible(page);
    await photograph(page, "new-change-online");

    await flags.fill(" --chunk-size=500 ");
    await press(page, "Create and run");
    const plans = async () => (await client.plans.listPlans({ parent: "projects/default" })).plans;
    await expect.poll(plans).toHaveLength(1);
    const { specs } = await client.plans.getPlan({ name: (await plans())[0].name });
    expect(specs[0].config.value).toMatchObject({
      online: { tool: Tool.GH_OST, flags: ["--chunk-size=500"] },
    });

    await page.goto(`${server.url}/new-export`);
    const instances = page.getByRole("group", { name: "Entire instances" }).locator("label");
    await expect.poll(() => instances.allTextContents()).toEqual(["maria"]);
  });

  test("offers no online tool on a hosted server", async () => {
    const server = await startConsoleServer({ args: ["--hosted"] });
    await addInstance(server, "maria", Engine.MARIADB, {
      host: "127.0.0.1",
      port: await freePort(),
    });
    const page = await openConsole(server, "/new");

    await page.getByRole("checkbox", { name: "maria" }).check();
    await page.waitForLoadState("networkidle");

    expect(await page.getByLabel("Online schema change").count()).toBe(0);
  });

  test("says of a new database that it was created", async () => {
    const server = await startConsoleServer();
    const { plans, rollouts } = server.client;
    await addInstance(server, "pg", Engine.POSTGRES, cluster());

    const specs = [creationSpec(databaseName("pg", uniqueName("fresh")))];
    const plan = await plans.createPlan({ parent: "projects/default", plan: { specs } });
    const { name } = await rollouts.createRollout({ parent: plan.name });
    const rollout = observe(server.client, name);
    await rollouts.batchRunTasks({ parent: name });
    await rollout.reaches("DONE");

    const page = await openConsole(server, `/${(await rollout.tasks())[0].latestRun.name}`);
    await page.getByRole("heading", { name: "Created", exact: true }).waitFor();
    expect(await page.getByRole("main").textContent()).not.toMatch(/applied/i);
  });
});

import { describe, expect, onTestFinished, test } from "vitest";
import { DataSource_Type, Engine, Role } from "../../client/index.js";
import { query, startCluster } from "../support/postgres.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const NAME = "instances/orders";
const TITLE = "<img src=x> Orders";

const press = (scope, name) => scope.getByRole("button", { name, exact: true }).press("Enter");

describe.runIf(CHROMIUM)("the instance pages", () => {
  test("edit, sync, delete and restore an instance by keyboard, and a viewer only reads", async () => {
    const [server, cluster] = await Promise.all([startConsoleServer(), startCluster()]);
    onTestFinished(cluster.stop);
    await query("postgres", "CREATE DATABASE shop", [], cluster);
    const { instances, workspace } = server.client;
    const page = await openConsole(server, "/instances");
    await page.getByText("No instances yet").waitFor();

    const { host, port, username, password } = cluster;
    const admin = { type: DataSource_Type.ADMIN, host, port, username, password };
    const secured = {
      orders: {},
      billing: { useSsl: true },
      legacy: { useSsl: true, verifyTlsCertificate: false },
    };
    for (const [instanceId, tls] of Object.entries(secured)) {
      await instances.createInstance({
        instanceId,
        instance: { engine: Engine.POSTGRES, dataSources: [{ ...admin, ...tls }] },
      });
    }
    await page.reload();
    await page.getByRole("link", { name: "orders" }).press("Enter");

    await page.getByLabel("Environment").selectOption("test");
    await page.getByLabel("Title").fill(TITLE);
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: TITLE }).waitFor();
    await press(page, "Sync");
    await page.getByText(/^Found \d databases?\.$/).waitFor();

    await press(page, "Add a read-only data source");
    await page.keyboard.type("admin");
    const added = page.getByRole("form", { name: "New read-only data source" });
    await added.getByLabel("Host").fill(host);
    await added.getByLabel("Port").fill(String(port));
    await added.getByLabel("User name").fill(username);
    await added.getByLabel("Password").fill("wrong");
    await page.keyboard.press("Enter");
    await added
      .locator("[aria-invalid=true]:focus + [role=alert]")
      .getByText("already exists")
      .waitFor();
    await added.getByLabel("Data source ID").fill("replica");
    await press(added, "Test connection");
    await added.locator("[type=password]:focus + [role=alert]").waitFor();
    await added.getByLabel("Password").fill(password);
    await page.keyboard.press("Enter");

    const replica = page.getByRole("form", { name: "Read-only data source: replica" });
    await press(replica, "Test connection");
    await replica.getByText("Connected.").waitFor();
    await press(replica, "Remove");
    await press(page.getByRole("dialog"), "Remove");
    await replica.waitFor({ state: "detached" });
    expect((await instances.getInstance({ name: NAME })).dataSources).toHaveLength(1);

    await press(page, "Delete");
    await press(page.getByRole("dialog"), "Delete");
    await page.getByText("This instance is deleted").waitFor();
    expect(await page.getByLabel("Host").isDisabled()).toBe(true);

    await page.getByRole("navigation").getByRole("link", { name: "Instances" }).press("Enter");
    const rows = () => page.locator("tbody tr").allTextContents();
    await expect
      .poll(rows)
      .toEqual([
        expect.stringMatching(/^billingPostgreSQL prodTLSNever synced$/),
        expect.stringContaining("TLS, unverified"),
      ]);
    await page.getByLabel("Show deleted").press("Space");
    await page
      .getByRole("row", { name: /Orders orders Deleted PostgreSQL \d.* test No TLS/ })
      .waitFor();
    await expectAccessible(page);
    await photograph(page, "instances");

    await page.getByRole("link", { name: TITLE }).press("Enter");
    await press(page, "Restore");
    await press(page.getByRole("dialog"), "Restore");
    await page.getByRole("button", { name: "Sync" }).waitFor();

    const { secret } = await workspace.createToken({
      token: { title: "Reader", role: Role.VIEWER, projects: ["projects/default"] },
    });
    const viewer = await openConsole({ url: server.url, token: secret }, `/${NAME}`);
    expect(await viewer.getByRole("radio", { name: "Mutual TLS" }).isDisabled()).toBe(true);
    expect(await viewer.getByLabel("Host").inputValue()).toBe(host);
    expect(await viewer.getByRole("main").getByRole("button").count()).toBe(0);
    await expectAccessible(viewer);
    await photograph(viewer, "instance-viewer");

    await viewer.goto(`${server.url}/instances/nowhere`);
    await viewer.getByRole("alert").getByText("nowhere").waitFor();
  });
});

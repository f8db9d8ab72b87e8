import { expect, test } from "vitest";
import { DataSource_Type, Engine } from "../../client/index.js";
import { CHROMIUM, expectAccessible, openConsole, startConsoleServer } from "../console/browser.js";
import { cluster, createDatabase, uniqueName } from "../support/postgres.js";

test.runIf(CHROMIUM)("the console shows findings before a change, and on its rollout", async () => {
  const server = await startConsoleServer();
  const database = await createDatabase(uniqueName("checked"));
  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  const instance = { engine: Engine.POSTGRES, dataSources };
  await server.client.instances.createInstance({ instanceId: "pg", instance });
  await server.client.instances.syncInstance({ name: "instances/pg" });

  const page = await openConsole(server, "/new");
  await page.locator("textarea").first().fill("select 1;\ndrop table if exists t;");
  await page.locator("textarea").last().fill(`pg/${database}`);
  await page.getByRole("textbox", { name: "Version", exact: true }).fill("7");
  await page.getByText("7:2 [drop]").waitFor();
  await expectAccessible(page);

  await page.locator("form button.primary").click();
  await page.waitForURL(/\/rollout$/);
  await page.getByRole("grid").waitFor();
  await page.getByText("1 problem found").click();
  expect(await page.getByText("7:2 [drop]").isVisible()).toBe(true);
});

import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { DataSource_Type, Engine } from "../../client/index.js";
import { CHROMIUM, expectAccessible, openConsole, startConsoleServer } from "../console/browser.js";
import { cluster, createDatabase } from "../support/postgres.js";

test.runIf(CHROMIUM)(
  "an export is started and downloaded in the browser",
  { timeout: 120_000 },
  async () => {
    const [server, database] = await Promise.all([startConsoleServer(), createDatabase()]);
    const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
    const instance = { engine: Engine.POSTGRES, dataSources };
    await server.client.instances.createInstance({ instanceId: "pg", instance });

    const page = await openConsole(server);
    await page.getByRole("link", { name: "New export" }).click();
    await page.getByRole("textbox", { name: "Query" }).fill("select -1 as n");
    await page.getByRole("textbox", { name: "Targets" }).fill(`pg/${database}`);
    await expectAccessible(page);
    await page.getByRole("button", { name: "Start export" }).click();

    const [file] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("button", { name: "Download CSV" }).click(),
    ]);
    expect(await readFile(await file.path(), "utf8")).toBe(`database,n\npg/${database},-1\n`);
  },
);

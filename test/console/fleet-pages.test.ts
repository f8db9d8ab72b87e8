import { describe, expect, test } from "vitest";
import { DataSource_Type, Engine } from "../../client/index.js";
import { startCli } from "../support/cli.js";
import { observe, planRollout } from "../support/fleet.js";
import { cluster, createDatabase, query, uniqueName } from "../support/postgres.js";
import {
  buildConsole,
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

describe.runIf(CHROMIUM)("the console", () => {
  test("shows who lags, a database's history, and the audit log", async () => {
    const server = await startConsoleServer();
    const { client } = server;
    const prefix = uniqueName("shop");
    for (const name of ["ahead", "<b>lags"]) await createDatabase(`${prefix}_${name}`);
    const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
    const instance = { engine: Engine.POSTGRES, dataSources };
    await client.instances.createInstance({ instanceId: "pg", instance });
    await client.instances.createInstance({ instanceId: "tried", instance, validateOnly: true });

    for (const [files, pattern] of [
      [{ 9: "" }, "*"],
      [{ 10: "" }, "ahead"],
    ]) {
      const targets = [`instances/pg/databases/${prefix}_${pattern}`];
      const parent = await planRollout(client, files, { targets });
      await client.rollouts.batchRunTasks({ parent });
      await observe(client, parent).reaches("DONE");
    }

    const page = await openConsole(server, `/databases?target=${prefix}_*`);
    await page.getByText("2 databases read, 1 behind").waitFor();
    await page.getByRole("row", { name: /<b>lags.*9 Behind version 10/ }).waitFor();
    await page.getByRole("button", { name: /ahead/ }).press("Enter");
    await page.getByRole("table", { name: "History" }).getByText("10_change.sql").waitFor();
    await expectAccessible(page);
    await photograph(page, "databases");

    await page.getByLabel("Only databases that need attention").check();
    expect(await page.getByRole("rowheader").allTextContents()).toEqual([`pg/${prefix}_<b>lags`]);

    await query(`${prefix}_ahead`, 'create table "<i>rogue" (note text)');
    await page.getByRole("button", { name: "Check for drift" }).click();
    await page.getByText("1 clean, 1 drifted, 0 not compared").waitFor();
    await page.getByRole("button", { name: /ahead/ }).press("Enter");
    await page.getByText('column public."<i>rogue".note').waitFor();
    await expectAccessible(page);
    await photograph(page, "drift");

    await client.projects.createProject({ projectId: "default" }).catch(() => undefined);
    await page.getByRole("link", { name: "Audit log" }).click();
    await page.getByRole("row", { name: /CreateProject.*already_exists/ }).waitFor();
    await page
      .getByRole("row", { name: "CreateInstance (validate_only) instances/tried" })
      .waitFor();
    await page.getByRole("button", { name: "CreateInstance", exact: true }).press("Enter");
    await page.getByText('"password": "[redacted]"').waitFor();
    await expectAccessible(page);
    await photograph(page, "audit");

    await page.getByLabel("Resource").fill("instances/none");
    await page.keyboard.press("Enter");
    await page.getByText("No matching entries").waitFor();
  });

  test("opens signed in from the demo's link", async () => {
    await buildConsole();
    const demo = startCli(["demo", "--port", "0", "--keep-serving"]);
    const [, link] = await demo.printed(/Open the console: (\S+)/);

    const page = await openConsole({ url: link }, "");

    await page.getByRole("heading", { name: "The example schema" }).waitFor();
  });
});

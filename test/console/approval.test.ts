import { expect, test } from "vitest";
import { DataSource_Type, Engine, Role } from "../../client/index.js";
import { cluster, uniqueName } from "../support/postgres.js";
import { CHROMIUM, openConsole, startConsoleServer } from "./browser.js";

test.runIf(CHROMIUM)(
  "a new database is previewed, planned, and approved by another person",
  async () => {
    const server = await startConsoleServer();
    const { instances, workspace } = server.client;
    const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
    await instances.createInstance({
      instanceId: "pg",
      instance: { engine: Engine.POSTGRES, dataSources },
    });
    await workspace.updateEnvironment({
      environment: { name: "environments/prod", requiresApproval: true },
      updateMask: { paths: ["requires_approval"] },
    });
    const { secret } = await workspace.createToken({
      token: { title: "Releases", role: Role.RELEASER, projects: ["projects/default"] },
    });

    const page = await openConsole(server, "/new");
    const field = (name) => page.getByRole("textbox", { name, exact: true });
    const press = (name) => page.getByRole("button", { name, exact: true }).click();

    await field("SQL").fill("CREATE TABLE seen (word text);");
    await field("Version").fill("1");
    await field("Database to create (optional)").fill(`pg/${uniqueName("tenant")}`);
    await field("Failure limit (optional)").fill("3");
    await page.getByRole("checkbox", { name: "Run again" }).check();
    await press("Dry run");
    expect(await page.getByText("Would be created").textContent()).toContain(
      "Would apply Version 1",
    );

    await press("Create and run");
    await page.getByText("You created this plan").waitFor();
    await page.getByText("Failure limit: 3").waitFor();
    await page.getByRole("columnheader", { name: "Create database" }).waitFor();

    const rollout = new URL(page.url()).pathname;
    await page.goto("about:blank");
    await page.goto(`${server.url}${rollout}#token=${secret}`);
    await page.getByText(/tokens\/admin .* Run again$/).waitFor();
    await press("Approve prod");
    await press("Approve");
    await page.getByText("Approved by tokens/1").waitFor();
    await page.getByRole("status").getByText("Done").waitFor();
  },
);

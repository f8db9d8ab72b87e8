import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { DataSource_Type, databaseName, Engine, TaskRun_Status } from "../../client/index.js";
import { createWitnessedDatabase, hold, observe, planRollout, witness } from "../support/fleet.js";
import { cluster, query, uniqueName } from "../support/postgres.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const PROJECT = { parent: "projects/default" };

/** An instance `pg` with a database in `test` and one in `prod`. */
async function startShops() {
  const server = await startConsoleServer();
  const { client } = server;
  const prefix = uniqueName("shop");
  const [staging, live] = await Promise.all(
    ["staging", "live"].map((name) => createWitnessedDatabase(`${prefix}_${name}`)),
  );

  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  const instance = { engine: Engine.POSTGRES, dataSources };
  await client.instances.createInstance({ instanceId: "pg", instance });
  await client.instances.syncInstance({ name: "instances/pg" });
  await client.databases.updateDatabase({
    database: { name: databaseName("pg", staging), environment: "environments/test" },
    updateMask: { paths: ["environment"] },
  });

  return { server, client, prefix, staging, live };
}

const button = (scope, name) =>
  scope.getByRole("button", { name, exact: typeof name === "string" });
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const fileOf = (name, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });
const shownLine = (page) => page.getByLabel("Lines of SQL").locator("[aria-current]");

/** Reaches a control with Tab alone, and presses Enter. */
async function tabTo(page, control) {
  await control.waitFor();
  for (let presses = 0; presses < 60; presses++) {
    if (await control.evaluate((element) => element === document.activeElement)) {
      return page.keyboard.press("Enter");
    }
    await page.keyboard.press("Tab");
  }
  throw new Error(`Tab never reaches ${control}`);
}

async function expectRefusal(page, control, words) {
  const error = page.getByRole("alert").filter({ hasText: words });
  const id = await error.getAttribute("id");
  expect(await control.getAttribute("aria-describedby")).toContain(id);
}

async function rolloutOf(page, client) {
  await page.waitForURL(/\/rollout$/);
  return observe(client, new URL(page.url()).pathname.slice(1));
}

async function openRun(page, rollout, index) {
  const { latestRun } = (await rollout.tasks())[index];
  await page.goto(new URL(`/${latestRun.name}`, page.url()).href);
}

describe.runIf(CHROMIUM)("a change in the console", () => {
  test("is created from files, fails at a line that the page finds, and is retried and skipped", async () => {
    const { server, client, prefix, staging, live } = await startShops();
    const page = await openConsole(server, "/new");
    const failing = "insert into notes\r\n  values ('<img src=x> 表');";
    const sql = `\ufeff${"-- 日本語 😀\r\n".repeat(300)}select 'é'; ${failing} select 2;\r\n`;

    const choosing = page.waitForEvent("filechooser");
    await tabTo(page, button(page, "Choose files"));
    await (await choosing).setFiles([
      fileOf("0007_<b>note.sql", sql),
      fileOf("0007_note.down.sql", "drop table notes;"),
      fileOf("0008_latin.sql", Buffer.from("select 'é';", "latin1")),
      fileOf("0009_both.sql", "-- migrate:up\nselect 1;\n-- migrate:down\ndrop table seen;"),
    ]);
    expect(await field(page, "Version of 0007_<b>note.sql").inputValue()).toBe("0007");
    expect(await page.getByRole("alert").locator("p").allTextContents()).toEqual([
      expect.stringMatching(/^0007_note.down.sql .* its name suggests .* rollwright apply/),
      expect.stringMatching(/^0008_latin.sql .* not UTF-8/),
      expect.stringMatching(/^0009_both.sql .* section.* rollwright apply/),
    ]);

    await page.getByRole("checkbox", { name: "pg", exact: true }).press("Space");
    expect(await field(page, "Targets").inputValue()).toBe("pg/*");
    await field(page, "Targets").fill(`pg/${prefix}_*`);
    const matches = page.getByLabel("Matching databases").getByRole("listitem");
    await expect.poll(() => matches.allTextContents()).toEqual([`pg/${staging}`, `pg/${live}`]);
    await expectAccessible(page);
    await photograph(page, "new-change");

    await button(page, "Create and run").dblclick();
    const rollout = await rolloutOf(page, client);
    await rollout.reaches("FAILED");
    expect((await client.plans.listPlans(PROJECT)).plans).toHaveLength(1);

    await openRun(page, rollout, 0);
    await page.getByRole("heading", { name: "0007_<b>note.sql" }).waitFor();
    await page.getByRole("alert").getByText('relation "notes" does not exist').waitFor();
    expect(await shownLine(page).textContent()).toBe("301select 'é'; insert into notes");
    expect(await page.locator("mark").allTextContents()).toEqual([
      "insert into notes",
      expect.stringMatching(/^ {2}values \('<img src=x> 表'\);?$/),
    ]);
    await expectAccessible(page);
    await photograph(page, "run-failed");
    await tabTo(page, button(page.getByRole("log"), "Line 301").first());
    await expect.poll(() => page.locator("mark").first().textContent()).toContain("select 'é'");

    await query(staging, "create table notes (body text)");
    await tabTo(page, button(page, /^Retry/));
    await tabTo(page, button(page.getByRole("dialog"), "Retry 1 task"));
    await page.getByRole("heading", { name: "Applied", exact: true }).waitFor();
    await page.getByRole("row", { name: /Run 1.*Failed/ }).waitFor();
    expect(await query(staging, "select body from notes")).toEqual([{ body: "<img src=x> 表" }]);

    await expect.poll(rollout.statuses).toEqual(["DONE", "FAILED"]);
    await openRun(page, rollout, 1);
    await tabTo(page, button(page, /^Skip/));
    await tabTo(page, button(page.getByRole("dialog"), "Skip 1 task"));
    await page.getByText("This task was skipped.").waitFor();
    await rollout.reaches("DONE");
  });

  test("keeps what was typed beside each refusal, waits for its time, and names its blocker", async () => {
    const { server, client, live } = await startShops();
    const page = await openConsole(server, "/new");
    const send = () => button(page, /^Create/).press("Enter");

    await field(page, "SQL").fill("select 1;\nselect '<b>never closed");
    await field(page, "Version").fill("one");
    await field(page, "Targets").fill("pg/nowhere");
    await send();
    await expectRefusal(page, field(page, "Version"), "is not numbers");

    await page.getByRole("radio", { name: "One-off" }).press("Space");
    await send();
    await expectRefusal(page, field(page, "Path"), "Enter a path");
    await field(page, "Path").fill("fix.sql");
    await send();
    await expectRefusal(page, field(page, "Targets"), "matches no database");
    await field(page, "Targets").fill(`pg/${live}`);
    await send();
    await expectRefusal(page, field(page, "SQL"), "fix.sql, line 2");
    expect(await field(page, "SQL").inputValue()).toBe("select 1;\nselect '<b>never closed");

    await page.getByRole("radio", { name: "Schedule for later" }).press("Space");
    await page.getByLabel("Start time").fill("2099-01-02T03:04");
    await photograph(page, "new-change-refused");
    await field(page, "SQL").fill(witness("fix"));
    await send();
    const rollout = await rolloutOf(page, client);
    const [{ status, latestRun }] = await rollout.tasks();
    expect(status).toBe(TaskRun_Status.PENDING);
    expect(Number(latestRun.runTime.seconds) * 1000).toBe(Date.parse("2099-01-02T03:04"));

    await client.projects.updateProject({
      project: { name: PROJECT.parent, lockTimeout: {} },
      updateMask: { paths: ["lock_timeout"] },
    });
    const release = await hold(live);
    await openRun(page, rollout, 0);
    await button(page, /^Run now/).click();
    await button(page.getByRole("dialog"), "Run 1 task now").click();

    const sessions = page.getByLabel("Sessions on the database");
    const holders = "select pid from pg_stat_activity where datname = $1 and state ~ '^idle in'";
    await sessions.getByText("lock table turnstile").waitFor();
    const [{ pid }] = await query("postgres", holders, [live]);
    expect(await sessions.textContent()).toContain(`Blocked by 1 sessionSession ${pid} `);
    await expectAccessible(page);
    await photograph(page, "run-blocked");

    await release();
    await page.getByRole("log").getByText("End", { exact: true }).waitFor();
    await sessions.waitFor({ state: "detached" });
  });

  test("over 2 MiB says that it is cut, downloads whole, and can be dropped in again", async () => {
    const { server, client, live } = await startShops();
    const sql = `-- ${"表".repeat(400_000)}\n${"\n".repeat(1_000_000)}select 1 / 0;\n`;
    const targets = [databaseName("pg", live)];
    const rollout = observe(client, await planRollout(client, { 1: sql }, { targets }));
    await client.rollouts.batchRunTasks({ parent: rollout.name });
    await rollout.reaches("FAILED");

    const page = await openConsole(server, `/${(await rollout.tasks())[0].latestRun.name}`);
    await page.getByText("Showing the first 2 MiB of 2.1 MiB").waitFor();
    await page.getByText("at line 1000002 extends past the part shown").waitFor();
    const lines = page.getByLabel("Lines of SQL");
    await lines.getByText("-- 表").waitFor();
    expect((await lines.textContent()).length).toBeLessThan(10_000);
    await expectAccessible(page);
    await photograph(page, "run-cut");

    const downloading = page.waitForEvent("download");
    await tabTo(page, button(page, "Download"));
    const download = await downloading;
    expect(download.suggestedFilename()).toBe("1_change.sql");
    expect(Buffer.from(sql).equals(await readFile(await download.path()))).toBe(true);

    await page.getByRole("link", { name: "New change" }).click();
    const dataTransfer = await page.evaluateHandle((text) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], "V2_1__large.sql"));
      return transfer;
    }, sql);
    await field(page, "SQL").dispatchEvent("drop", { dataTransfer });
    await field(page, "Targets").fill(`pg/${live}`);
    await page.getByRole("radio", { name: "Create without running" }).press("Space");
    await field(page, "Version of V2_1__large.sql").waitFor();
    await button(page, "Create rollout").click();

    const [{ sheet }] = await rollout.tasks();
    expect(await (await rolloutOf(page, client)).tasks()).toMatchObject([
      { sheet, version: "2.1", status: TaskRun_Status.NOT_STARTED },
    ]);
  });
});

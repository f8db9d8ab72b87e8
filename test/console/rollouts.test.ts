import { describe, expect, test } from "vitest";
import { DataSource_Type, databaseName, Engine, Role } from "../../client/index.js";
import {
  createWitnessedDatabase,
  hold,
  namesSeenOn,
  observe,
  pausedOn,
  planRollout,
  witness,
} from "../support/fleet.js";
import { cluster, query, uniqueName } from "../support/postgres.js";
import { queue, seedInstance, seedRollout } from "../support/seeded-store.js";
import { openTestStore } from "../support/store.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const button = (within, name) => within.getByRole("button", { name, exact: true });
const detailsOf = (page) => page.getByRole("region", { name: "Selected task" });

function expectCells(page, statuses) {
  const marks = page.getByRole("gridcell").getByRole("img");
  const read = () => marks.evaluateAll((all) => all.map((mark) => mark.ariaLabel).join(", "));
  return expect.poll(read).toBe(statuses);
}

async function confirm(page, label) {
  await button(page.getByRole("dialog"), label).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
}

/** One database in `test` and one in `prod`. */
async function startWithDatabases() {
  const server = await startConsoleServer();
  const { client } = server;
  const prefix = uniqueName("shop");
  const databases = await Promise.all([`${prefix}_a`, `${prefix}_b`].map(createWitnessedDatabase));

  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  await client.instances.createInstance({
    instanceId: "pg",
    instance: { engine: Engine.POSTGRES, dataSources },
  });
  await client.instances.syncInstance({ name: "instances/pg" });
  await client.databases.updateDatabase({
    database: { name: databaseName("pg", databases[0]), environment: "environments/test" },
    updateMask: { paths: ["environment"] },
  });

  const targets = databases.map((database) => databaseName("pg", database));
  const plan = async (files) => observe(client, await planRollout(client, files, { targets }));
  return { server, databases, plan };
}

describe.runIf(CHROMIUM)("rollouts in the console", () => {
  test("a run's warning appears while the page is open, once for all its databases", async () => {
    const { server, plan } = await startWithDatabases();
    await plan({ 1: "do $$ begin raise warning '<b>no rows</b>'; end $$" });
    const page = await openConsole(server);
    await page.getByRole("link", { name: /^Rollout \d+/ }).click();
    await button(page, "Run").click();
    await confirm(page, "Run 2 tasks");

    const warnings = page.getByRole("region", { name: "Warnings from runs" });
    await warnings.getByText("Warning on 2 databases").waitFor();
    expect(await warnings.getByText("WARNING: <b>no rows</b>").count()).toBe(1);
    await expectAccessible(page);
  });

  test("a rollout fails live, says what waits, and ends after a skip and a retry", async () => {
    const { server, databases, plan } = await startWithDatabases();
    const page = await openConsole(server);
    const details = detailsOf(page);
    await page.getByText("No rollouts yet").waitFor();

    await plan({ 1: witness("one"), 2: 'select from "<b>gone</b>"', 3: witness("three") });
    await page.getByRole("link", { name: /^Rollout \d+/ }).click();
    await button(page, "Run").click();
    await confirm(page, "Run 6 tasks");
    await expectCells(page, "Done, Failed, Pending, Pending, Pending, Pending");

    const filters = page.getByRole("group", { name: "Filter by status" }).getByRole("button");
    expect((await filters.allTextContents()).join(", ")).toBe(
      "Running 0, Available 0, Failed 1, Pending 4, Not started 0, Canceled 0, Done 1, Skipped 0",
    );
    await button(page, "Failed 1").click();
    await expectCells(page, "Failed");
    await button(page, "Failed 1").click();

    await page.getByRole("searchbox").focus();
    await press(page, "Tab", "ArrowDown", "Enter");
    await details.getByText("Waiting for the test stage to finish.").waitFor();
    await press(page, "ArrowUp", "End", "Enter");
    await details.getByText("Waiting for an earlier change on this database.").waitFor();
    await details.getByRole("link", { name: "Show the blocking task" }).press("Enter");
    await details.getByText('relation "<b>gone</b>" does not exist').waitFor();
    expect(await details.getByRole("link", { name: "Run 1" }).getAttribute("href")).toMatch(
      /tasks\/2\/taskRuns\/\d+$/,
    );
    await expectAccessible(page);
    await photograph(page, "rollout");

    await button(page, "Skip: test").press("Enter");
    await page.getByLabel("Reason").fill("<i>not here</i>");
    await button(page, "Skip 1 task").waitFor();
    await expectAccessible(page);
    await photograph(page, "rollout-skip");
    await confirm(page, "Skip 1 task");
    await details.getByText("Reason: <i>not here</i>").waitFor();
    await expectCells(page, "Done, Skipped, Done, Done, Failed, Pending");

    await query(databases[1], 'create table "<b>gone</b>" ()');
    await button(page, "Retry").click();
    await confirm(page, "Retry 1 task");
    await expectCells(page, "Done, Skipped, Done, Done, Done, Done");
    expect(await namesSeenOn(databases[1])).toEqual(["one", "three"]);
  });

  test("a rollout is scheduled and canceled across a restart, and an unknown outcome is settled", async () => {
    const { server, databases, plan } = await startWithDatabases();
    const rollout = await plan({
      1: "-- rollwright:no-transaction\ndo $$ begin commit; perform from turnstile; insert into seen values ('bare'); end $$",
    });
    const page = await openConsole(server, `/${rollout.name}`, { timezoneId: "Asia/Tokyo" });
    const details = detailsOf(page);

    await button(page, "Schedule").click();
    await page.getByLabel("Start at").fill("2099-01-02T09:00");
    await confirm(page, "Schedule 2 tasks");
    await expectCells(page, "Pending, Pending");
    expect((await rollout.tasks())[0].latestRun.runTime.seconds).toBe(
      BigInt(Date.UTC(2099, 0, 2) / 1000),
    );

    server.child.kill("SIGKILL");
    await page.getByText("Reconnecting to the server").waitFor();
    await startConsoleServer({
      metadata: server.metadata,
      args: ["--port", new URL(server.url).port],
    });
    await page.getByText("Reconnecting to the server").waitFor({ state: "detached" });

    const release = await hold(databases[0]);
    await server.client.projects.updateProject({
      project: { name: "projects/default", lockTimeout: {} },
      updateMask: { paths: ["lock_timeout"] },
    });
    await page.getByRole("gridcell").first().click();
    await details.getByText(/Scheduled for Jan 2, 2099/).waitFor();
    await button(details, "Run now").click();
    await confirm(page, "Run 1 task now");
    await expectCells(page, "Running, Pending");

    await button(page, "Cancel: prod").click();
    await confirm(page, "Cancel 1 task");
    await expectCells(page, "Running, Canceled");

    await expect.poll(() => pausedOn(databases[0])).toBe(1);
    const sever =
      "select pg_terminate_backend(pid) from pg_stat_activity where datname = $1 and wait_event_type = 'Lock'";
    await query("postgres", sever, [databases[0]]);
    await details.getByText("The change may or may not have taken effect").waitFor();
    await release();
    await button(details, "Retry").click();
    await page.getByLabel("It did not take effect").check();
    await confirm(page, "Retry 1 task");
    await expectCells(page, "Done, Canceled");
    expect(await namesSeenOn(databases[0])).toEqual(["bare"]);
  });

  test("a viewer reaches the last of 10,000 tasks in a small document, and can only look", async () => {
    const server = await startConsoleServer();
    const { client } = server;
    const store = await openTestStore({ database: server.metadata });
    const databases = await seedInstance(store, "eu", { databases: 1000 });
    const shapes = [
      { range: await seedRollout(store, databases, 10), rows: 1000, columns: 10 },
      { range: await seedRollout(store, databases.slice(0, 33), 300), rows: 33, columns: 300 },
    ];
    await queue(store, shapes[0].range, new Date("2099-01-01"));

    const { secret } = await client.workspace.createToken({
      token: { title: "Reader", role: Role.VIEWER, projects: ["projects/default"] },
    });
    const page = await openConsole({ url: server.url, token: secret });
    await page.getByText("0 / 10,000").waitFor();
    await expectAccessible(page);
    await photograph(page, "rollouts");

    for (const { range, rows, columns } of shapes) {
      const parent = `projects/default/plans/${range.planId}/rollout`;
      await page.goto(`${server.url}/${parent}`);
      await page.locator(`[role=grid][aria-rowcount="${rows + 1}"]`).waitFor();
      await page.getByText("tasks are loaded").waitFor({ state: "detached" });

      await page.getByRole("grid").focus();
      await press(page, "Control+End", "Enter");
      await detailsOf(page)
        .getByRole("heading", { name: String(columns), exact: true })
        .waitFor();
      expect(page.url()).toMatch(new RegExp(`tasks/${rows * columns}$`));
      const isInView = (cell) => {
        const { x, y, width, height } = cell.getBoundingClientRect();
        return cell.contains(document.elementFromPoint(x + width / 2, y + height / 2));
      };
      await expect
        .poll(() => page.getByRole("gridcell", { selected: true }).evaluate(isInView))
        .toBe(true);
      expect(await page.locator("[role=gridcell]").count()).toBeLessThan(1000);
      expect(await page.getByRole("button", { name: /^(Run|Schedule|Skip|Cancel)$/ }).count()).toBe(
        0,
      );
      await photograph(page, `rollout-${rows}-by-${columns}`);

      // A change far out of view must reach the filter too.
      await client.rollouts.batchSkipTasks({ parent, tasks: [`${parent}/stages/prod/tasks/1`] });
      await button(page, "Skipped 1").click();
      await expectCells(page, "Skipped");
      await page.getByRole("searchbox").fill("d000002");
      await page.getByText("No tasks match").waitFor();
    }

    await page.goto(`${server.url}/projects/default/plans/999/rollout`);
    await page.getByText("Failed to load").waitFor();
  });
});

import { join } from "node:path";
import { expect, test } from "vitest";
import {
  DataSource_Type,
  ENGINES,
  Engine,
  EngineTraits_Support,
  engineTraits,
} from "../../client/index.js";
import { folderWith, runCli } from "../support/cli.js";
import { uniqueName } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { createFleet } from "./fleet.js";

test.each([false, true])(
  "SQL Server is plainly refused (validate_only: %s)",
  async (validateOnly) => {
    const { instances } = (await startTestServer()).client;
    const dataSources = [{ type: DataSource_Type.ADMIN, host: "127.0.0.1" }];
    const instance = { engine: Engine.MSSQL, dataSources };

    await expect(
      instances.createInstance({ instanceId: "ms", instance, validateOnly }),
    ).rejects.toThrow(
      /invalid_argument.*SQL Server is not supported; use one of POSTGRES, .*OPENSEARCH$/,
    );
    expect((await instances.listInstances({})).instances).toEqual([]);
  },
);

test("check offers every supported engine of the contract, and refuses another's files", async () => {
  const names = ENGINES.filter(
    (engine) => engineTraits(engine).support !== EngineTraits_Support.UNSUPPORTED,
  ).map((engine) => Engine[engine].toLowerCase());
  const folder = folderWith({ "1_a.json": '{"create": "a"}' });

  const [unknown, foreign] = await Promise.all([
    runCli(["check", folder, "--engine", "mssql"]),
    runCli(["check", folder, "--engine", "mariadb"]),
  ]);

  expect(unknown.stderr).toContain(`are ${names.join(", ")}.`);
  expect(foreign).toMatchObject({ code: 2, stderr: expect.stringContaining("not for MariaDB") });
});

test("another engine's file makes no rollout, and summaries use each task's verb", async () => {
  const { run, target } = await createFleet(["a"]);
  const foreign = folderWith({ "1_a.JSON": "SELECT 1" });
  const folder = folderWith({ "1_a.sql": "SELECT 1" });

  for (const flags of [[], ["--dry-run"]]) {
    expect(await run("apply", foreign, target, ...flags)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/1_a.JSON is for another engine.*PostgreSQL.*takes .sql files/),
    });
  }
  expect(JSON.parse((await run("status", "--json")).stdout).rollouts).toEqual([]);

  expect((await run("apply", folder, "--create", `pg/${uniqueName("new")}`)).stdout).toContain(
    "2 done",
  );
  await run("export", join(folder, "1_a.sql"), target);
  expect((await run("status")).stdout).toContain("1 exported");
});

test.each([
  [["--online", "magic"], /gh-ost or pt-online-schema-change/],
  [["--online", "gh-ost", "--online-flag=--chunk-size=1"], /--chunk-size takes a whole number/],
  [["--online-flag=--chunk-size=500"], /--online-flag needs --online, which names the tool/],
])("apply %j is wrong usage", async (flags, message) => {
  expect(await runCli(["apply", folderWith(), "--target", "my/*", ...flags])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

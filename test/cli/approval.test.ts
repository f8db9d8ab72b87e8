import { expect, test } from "vitest";
import { folderWith, runCli, startCli } from "../support/cli.js";
import { createFleet } from "./fleet.js";

test("apply waits until another person approves its stage", async () => {
  const { run, env, target } = await createFleet(["a"]);
  const token = await run("token", "create", "--title", "Releases", "--role", "releaser");
  const releaser = { ...env, ROLLWRIGHT_TOKEN: token.stdout.trim() };
  const set = await run("environment", "set", "prod", "--require-approval");
  expect(set.stdout).toMatch(/prod +200 +required/);

  const apply = startCli(["apply", folderWith({ "1.sql": "SELECT 1;" }), target], { env });
  const [, rollout] = await apply.printed(/waits for approval.*rollwright approve (\d+)/);
  expect((await run("status", rollout)).stdout).toContain("Stage prod waits for approval");
  expect((await run("approve", rollout)).stderr).toContain("may not approve");

  expect((await runCli(["approve", rollout], { env: releaser })).stdout).toContain("is approved");
  expect((await apply.ended).code).toBe(0);
});

test("the report says that the failure limit stopped a bad change", async () => {
  const { run, target } = await createFleet(["a", "b", "c"]);
  const set = await run("project", "set", "default", "--parallel-limit=1", "--lock-timeout=500ms");
  expect(set.stdout).toMatch(/default +1 +0.5s +10/);

  const folder = folderWith({ "1.sql": "SELECT 1 / 0;" });
  const { code, stdout } = await run("apply", folder, target, "--failure-limit", "1");

  expect(code).toBe(1);
  expect(stdout).toMatch(/1 failed, 2 canceled.*failure limit of 1 was reached/s);
});

test("environments and projects are added and listed", async () => {
  const { run } = await createFleet([]);
  await Promise.all([
    run("environment", "add", "staging", "--order=150"),
    run("project", "add", "shop"),
  ]);

  expect((await run("environment", "list")).stdout).toMatch(/test.*\nstaging +150.*\nprod/);
  expect((await run("project", "list")).stdout).toMatch(/shop +none +2s +10/);
});

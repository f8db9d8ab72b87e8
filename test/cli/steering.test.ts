import { expect, test } from "vitest";
import { folderWith, startCli } from "../support/cli.js";
import { query } from "../support/postgres.js";
import { createFleet, rolloutIn } from "./fleet.js";

test("of two failed databases one is mended and retried, and the other skipped", async () => {
  const { run, databases, target } = await createFleet(["a", "b"]);
  const [mended = "", skipped = ""] = databases;
  const folder = folderWith({ "01.sql": "DROP TABLE old;", "02.sql": "CREATE TABLE new ();" });
  const rollout = rolloutIn((await run("apply", folder, target)).stdout);

  expect((await run("logs", rollout)).stdout).toMatch(/01.sql on pg\/.*failed.*does not exist/s);

  await query(mended, "CREATE TABLE old ()");
  const retried = await run("retry", rollout, "--target", `pg/${mended}`);
  expect(retried.code).toBe(1);
  expect(retried.stdout).toContain("2 applied, 1 failed, 1 canceled");

  expect((await run("skip", rollout, "--version", "2")).stderr).toContain("--unfinished");
  const skip = await run("skip", rollout, "--version", "1", "--reason", "never had it");
  expect(skip.stdout).toContain("Skipped 1 task.");

  expect((await run("retry", `projects/default/plans/${rollout}/rollout`)).code).toBe(0);
  expect(await query(skipped, "SELECT FROM new")).toEqual([]);
  expect((await run("status", rollout, "--tasks")).stdout).toMatch(/skipped +never had it/);
  expect((await run("status")).stdout).toMatch(/done .*3 applied, 1 skipped/);
});

test("cancel stops a running change, and whoever watches it exits with 1", async () => {
  const { env, run, databases, target } = await createFleet(["a"]);
  const folder = folderWith({ "1.sql": "CREATE TABLE t (); SELECT pg_sleep(600);", "2.sql": "" });

  const rollout = rolloutIn((await run("apply", folder, target, "--detach")).stdout);
  const watcher = startCli(["status", rollout, "--watch"], { env });
  await watcher.printed(/Running 1.sql on/);

  const canceled = await run("cancel", rollout);

  expect(canceled).toMatchObject({ code: 0, stdout: expect.stringContaining("2 canceled") });
  expect((await watcher.ended).code).toBe(1);
  expect(await query(databases[0] ?? "", "SELECT to_regclass('t') AS t")).toEqual([{ t: null }]);
});

test("status lists every task, and says when it leaves rollouts out", async () => {
  const { run, target } = await createFleet(["a"]);
  const files = Object.fromEntries(Array.from({ length: 25 }, (_, at) => [`${at + 1}.sql`, ""]));
  await run("apply", folderWith(files), target);
  const rollout = rolloutIn((await run("apply", folderWith(files), target)).stdout);
  const listed = async (...flags) =>
    JSON.parse((await run("status", rollout, "--tasks", "--json", ...flags)).stdout).tasks;

  expect(await listed()).toHaveLength(25);
  expect(await listed("--limit=3")).toHaveLength(3);
  expect((await run("status", "--limit=1")).stderr).toContain("There are older rollouts");
});

test("after a cancel, logs shows what was stopped, and a retry that cannot move says so", async () => {
  const { env, run, target } = await createFleet(["a"]);
  const folder = folderWith({ "1.sql": "", "2.sql": "SELECT pg_sleep(600);", "3.sql": "" });
  const rollout = rolloutIn((await run("apply", folder, target, "--detach")).stdout);
  await startCli(["status", rollout, "--watch"], { env }).printed(/Running 2.sql on/);
  await run("cancel", rollout);

  expect((await run("logs", rollout, "--limit=1")).stdout).toMatch(/^2.sql on .*canceled/);

  const { stderr } = await run("retry", rollout, "--version=3", "--detach");
  expect(stderr).toContain("To run the rest:");
  expect(stderr).not.toContain("continues");
});

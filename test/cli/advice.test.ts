import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, runCli } from "../support/cli.js";
import { databaseUrl } from "../support/postgres.js";
import { createFleet, rolloutIn } from "./fleet.js";

test("a refusal points to a command, not to a call of the API", async () => {
  const { run } = await createFleet([]);
  const url = `--url=${databaseUrl("postgres")}`;
  const mistakes: [string[], string][] = [
    [["instance", "add", "b", url, "--environment=production"], "`rollwright environment list`"],
    [["instance", "add", "pg", url], "in the console"],
    [["instance", "test", "nope"], "`rollwright instance list` shows"],
    [["project", "add", "default"], "`rollwright project set`"],
    [["token", "revoke", "99"], "see `rollwright token list`"],
    [["status", "99"], "`rollwright status` lists"],
    [["audit", "--resource=pg"], "a full name"],
  ];

  for (const [args, advice] of mistakes) expect((await run(...args)).stderr).toContain(advice);
});

test("the command to try after adding an instance names its project", async () => {
  const { run } = await createFleet([]);
  await run("project", "add", "shop");

  const added = await run(
    "instance",
    "add",
    "b",
    "--project=shop",
    "--url",
    databaseUrl("postgres"),
  );

  expect(added.stderr).toContain("--target 'b/*' --project shop");
});

test("a canceled rollout is not said to wait for approval, nor to be an export to fetch again", async () => {
  const { run, target } = await createFleet(["a"]);
  await run("environment", "set", "prod", "--require-approval");
  const queued = await run("apply", folderWith({ "1.sql": "SELECT 1;" }), target, "--detach");
  const rollout = rolloutIn(queued.stdout);
  expect(queued.stdout).toContain("waits for approval");

  const { stdout } = await run("cancel", rollout);
  expect(stdout).toContain("1 canceled");
  expect(stdout).not.toContain("approval");

  expect((await run("export", "--rollout", rollout)).stderr).toMatch(/has no export task\n$/);
});

test("an export takes its format from the output's extension, unless one is given", async () => {
  const { run, target } = await createFleet(["a"]);
  const folder = folderWith({ "query.sql": "SELECT 7 AS n" });
  const file = join(folder, "rows.jsonl");

  const { stderr } = await run("export", join(folder, "query.sql"), target, "--output", file);
  expect(JSON.parse(readFileSync(file, "utf8")).n).toBe(7);

  await run("export", "--rollout", rolloutIn(stderr), "--output", file, "--format=csv");
  expect(readFileSync(file, "utf8")).toMatch(/^database,n/);
});

test("check says which engine it assumed when a file does not parse", async () => {
  const folder = folderWith({ "1.sql": "CREATE TABLE `a` (i int);" });

  expect((await runCli(["check", folder])).stderr).toContain("For another engine, pass --engine");
  expect((await runCli(["check", folder, "--engine=postgres"])).stderr).toBe("");
});

test("a history shows how far a file got only until it has got further", async () => {
  const { run, target } = await createFleet(["a"]);
  const fileEnding = (last: string) =>
    folderWith({ "1.sql": `-- rollwright:no-transaction\nSELECT 1;\nSELECT 2;\n${last}` });

  await run("apply", fileEnding("SELECT 1 / 0;"), target);
  const partial = await run("history", target, "--entries");
  expect(partial.stdout.match(/in part.*?statements?/g)).toEqual(["in part: 2 statements"]);

  await run("apply", fileEnding("SELECT 3;"), target);
  expect((await run("history", target, "--entries")).stdout).not.toContain("in part");
});

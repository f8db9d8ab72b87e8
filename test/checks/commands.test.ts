import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createFleet } from "../cli/fleet.js";
import { folderWith, runCli } from "../support/cli.js";

test("check fails on an error, and on a warning only if strict", async () => {
  const risky = folderWith({ "1_a.sql": "select 1;\ndrop table t;" });

  expect(await runCli(["check", risky])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`${join(risky, "1_a.sql")}:2: warning`),
  });
  expect((await runCli(["check", risky, "--strict"])).code).toBe(1);
  expect((await runCli(["check", folderWith({ "1.sql": "selec 1" })])).code).toBe(1);
});

test("apply warns about new files alone, and says that a large one was not checked", async () => {
  const { run, target } = await createFleet(["a"]);
  const folder = folderWith({
    "1.sql": "create table t (a int)",
    "2.sql": "delete from t; select pg_sleep(1)",
  });

  const first = await run("apply", folder, target);
  writeFileSync(join(folder, "3.sql"), `delete from t; -- ${"x".repeat(2 * 1024 * 1024)}`);
  const second = await run("apply", folder, target);

  expect(first).toMatchObject({ code: 0, stderr: expect.stringMatching(/2.sql:1: warning/) });
  expect(second).toMatchObject({ code: 0, stderr: expect.stringMatching(/3.sql:1: .*2 MiB/) });
  expect(second.stderr).not.toContain("missing-where");
});

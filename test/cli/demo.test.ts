import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { folderWith, runCli, startCli } from "../support/cli.js";

const DEMO = ["demo", "--port", "0"];

test("the demo's suggestions work when pasted, and it can be run again on its data", async () => {
  const dataDir = join(folderWith(), "it's here");
  const demo = startCli([...DEMO, "--data-dir", dataDir, "--keep-serving"]);
  const [, suggestions = ""] = await demo.printed(/Try next(.*)Serving until/s);

  const script = suggestions.match(/^ {2}.*/gm)?.join("\n") ?? "";
  const { stdout } = await promisify(execFile)("sh", ["-c", script]);

  expect(stdout).toMatch(/on demo\/tenant_alder: done/);
  expect(stdout).toContain("60 already applied on 12 databases");
  expect(stdout).toContain("3 failed, 9 canceled");
  expect(stdout).toContain("12 applied on 12 databases");

  const probe = join(folderWith({ "probe.sql": "COPY (SELECT) TO PROGRAM 'true';" }), "probe.sql");
  const env = { ROLLWRIGHT_DATA_DIR: dataDir };
  const refused = await runCli(["apply", probe, "--target", "demo/test_qa"], { env });
  expect(refused.stdout).toContain("permission denied");

  demo.child.kill("SIGINT");
  expect(await demo.ended).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("60 applied"),
  });

  const again = await runCli([...DEMO, "--data-dir", dataDir]);
  expect(again).toMatchObject({ code: 0, stdout: expect.stringContaining("60 already applied") });
});

test("away from a terminal the demo ends by itself, and leaves no data behind", async () => {
  const temporary = folderWith();

  const { code, stdout } = await runCli([...DEMO, "--json"], { env: { TMPDIR: temporary } });

  expect(code).toBe(0);
  expect(JSON.parse(stdout).rollout.stages).toMatchObject([
    { environment: "environments/test", databaseCount: 3, counts: { done: 15 } },
    { environment: "environments/prod", databaseCount: 9, counts: { done: 45 } },
  ]);
  expect(readdirSync(temporary)).toEqual([]);
});

import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, startCli, startServe } from "../support/cli.js";
import { createFleet } from "./fleet.js";

test("a second signal ends the wait for running changes, and still stops cleanly", async () => {
  const dataDir = folderWith();
  const serve = await startServe(dataDir, ["--shutdown-grace", "3600"]);
  const { env, target } = await createFleet(["a"], serve.env);

  const folder = folderWith({ "1.sql": "SELECT pg_sleep(3600);" });
  await startCli(["apply", folder, target], { env }).printed(/Running 1.sql/);

  // Signals that follow each other closely count as one.
  await expect
    .poll(() => serve.child.kill("SIGTERM") && serve.text(), { interval: 200 })
    .toContain("Interrupting");

  expect((await serve.ended).code).toBe(0);
  expect(existsSync(join(dataDir, "server.json"))).toBe(false);
});

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { folderWith } from "../support/cli.js";

const PREPARE = join(import.meta.dirname, "..", "..", "scripts", "prepare.js");

test("a fresh build runs by its own name, as npx's link to it needs", () => {
  const main = join(inject("buildDirectory"), "cli", "main.js");

  expect(execFileSync(main, ["--version"], { encoding: "utf8" })).toMatch(/^\d+\.\d+/);
});

test("an install builds the clone, but npx leaves a build as it is", () => {
  const cwd = folderWith({
    "package.json": JSON.stringify({ scripts: { build: "echo building" } }),
    "scripts/vendor-protos.js": "",
    "dist/cli/main.js": "",
  });

  function prepareFor(command: string) {
    const env = { ...process.env, npm_command: command, npm_config_update_notifier: "false" };
    return execFileSync(process.execPath, [PREPARE], { cwd, env, encoding: "utf8" });
  }

  expect(prepareFor("ci")).toContain("building");
  expect(prepareFor("exec")).toBe("");
});

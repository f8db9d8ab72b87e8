import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { startTool } from "./tool-process.js";

const WAITS =
  "console.log(JSON.stringify([process.cwd(), process.ppid])); setInterval(() => {}, 99)";

function start(silenceMs?: number) {
  const lines: string[] = [];
  const invocation = { args: ["-e", WAITS], files: { secret: "text" } };

  return {
    lines,
    ...startTool(process.execPath, invocation, (line) => lines.push(line), silenceMs),
  };
}

test("a tool is stopped when the server falls silent", async () => {
  expect(await start(50).ended).toBe("was stopped when the server fell silent");
});

test("the tool and its files go even if its guardian is killed", async () => {
  const { lines, ended } = start();
  await expect.poll(() => lines).toHaveLength(1);
  const [folder, guardian] = JSON.parse(lines[0]);
  expect(existsSync(`${folder}/secret`)).toBe(true);

  process.kill(guardian, "SIGKILL");

  // It ends only once the tool has let go of its output.
  expect(await ended).toContain("lost the process that watched over it");
  expect(existsSync(folder)).toBe(false);
});

test("a program that cannot be started is reported without its path", async () => {
  const { ended } = startTool("/no/such/tool", { args: [], files: {} }, () => undefined);

  expect(await ended).toBe("could not be started (ENOENT)");
});

import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of a program that some tests need. */
export function installed(program: string, debianPackage: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const path = folders.map((folder) => join(folder, program)).find(isExecutable);

  return path ?? skipOrFail(program, `sudo apt-get install ${debianPackage}`);
}

/**
 * Tests that lack a program are skipped, with a line that says how to install it. In CI that is a
 * failure, so that no test goes missing unnoticed.
 */
export function skipOrFail(program: string, installCommand: string): undefined {
  const advice = `${program} is not installed: ${installCommand}`;
  if (process.env.CI === "true") throw new Error(advice);

  // Vitest hides the console of a file whose tests are all passed over.
  process.stderr.write(`Skipping some tests. ${advice}\n`);
  return undefined;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

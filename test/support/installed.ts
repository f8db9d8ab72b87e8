import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/**
 * The path of a program that some tests need. Without it they are passed over, with a line that
 * says how to install it; in CI that is a failure, so that no test goes missing unnoticed.
 */
export function installed(program: string, debianPackage: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const path = folders.map((folder) => join(folder, program)).find(isExecutable);
  if (path) return path;

  const advice = `${program} is not installed: sudo apt-get install ${debianPackage}`;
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

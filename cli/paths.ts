import { readFile, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { UsageError } from "./errors.js";

/** The most that the API takes inline. */
const MAX_PEM_BYTES = 1024 * 1024;

/** Service managers, URLs and `--flag=~/x` leave a tilde unexpanded. */
export function absolutePath(given: string): string {
  return resolve(given.replace(/^~(?=\/|$)/, homedir));
}

/** Errors name the setting and not its value, in case a key was pasted in place of a path. */
export async function readPemFile(given: string, setting: string): Promise<string> {
  const path = absolutePath(given);

  function refuse(problem: string): never {
    throw new UsageError(`The file of ${setting} ${problem}.`);
  }

  function refuseUnreadable({ code }: NodeJS.ErrnoException): never {
    refuse(code === "ENOENT" ? "does not exist on this machine" : `cannot be read (${code})`);
  }

  const stats = await stat(path).catch(refuseUnreadable);
  if (!stats.isFile()) refuse("is not a regular file");
  if (stats.size > MAX_PEM_BYTES) refuse("is larger than 1 MiB");

  const text = await readFile(path, "utf8").catch(refuseUnreadable);
  if (text.trim() === "") refuse("is empty");

  return text;
}

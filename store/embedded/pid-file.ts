import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";

const PID_FILE = "postmaster.pid";
const STATUS_LINE = 7;

/** What the last server wrote about itself. Without a readable file, `pid` matches no process. */
export async function readPidFile(dataDirectory: string): Promise<{ pid: number; ready: boolean }> {
  const text = await readFile(join(dataDirectory, PID_FILE), "utf8").catch(() => "");
  const lines = text.split("\n");

  return {
    // A server in single-user mode writes its id negated.
    pid: Math.abs(Number.parseInt(text, 10)),
    ready: lines[STATUS_LINE]?.trim() === "ready",
  };
}

export async function removePidFile(dataDirectory: string): Promise<void> {
  await rm(join(dataDirectory, PID_FILE), { force: true });
}

import { execFile } from "node:child_process";
import { readdir, readFile } from "node:fs/promises";
import { promisify } from "node:util";

const MAX_LISTING_BYTES = 64 * 1024 * 1024;

export interface RunningProcess {
  pid: number;
  /** The arguments joined by spaces. A process that has ended but was not reaped has none. */
  command: string;
}

export function listProcesses(): Promise<RunningProcess[]> {
  // Slim container images have no ps, and macOS has no /proc.
  return process.platform === "linux" ? listFromProc() : listFromPs();
}

async function listFromProc(): Promise<RunningProcess[]> {
  const processes: RunningProcess[] = [];

  for (const name of await readdir("/proc")) {
    if (!/^\d+$/.test(name)) continue;

    const command = await readFile(`/proc/${name}/cmdline`, "utf8").catch(() => "");
    processes.push({ pid: Number(name), command: command.replaceAll("\0", " ") });
  }

  return processes;
}

async function listFromPs(): Promise<RunningProcess[]> {
  const { stdout } = await promisify(execFile)("/bin/ps", ["-axww", "-o", "pid=,command="], {
    maxBuffer: MAX_LISTING_BYTES,
  });

  return Array.from(stdout.matchAll(/^ *(\d+) (.*)$/gm), ([, pid, command = ""]) => ({
    pid: Number(pid),
    command,
  }));
}

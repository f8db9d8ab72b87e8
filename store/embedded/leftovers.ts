import { execFile } from "node:child_process";
import { readdir, readFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { EmbeddedPostgresError, hasCode } from "./errors.js";
import { PID_FILE, readPidFile } from "./postmaster.js";

const NAME_PREFIX = "rollwright-";
const POLL_INTERVAL_MS = 25;
const STOP_TIMEOUT_MS = 60_000;
const POSTMASTER_COMMAND = /^(\S*\/|\/.*\/bin\/)?postgres( |$)/;

/**
 * The name that every process of the server in `directory` carries in its command line. Unlike a
 * process id it is not reused, and unlike a stored name it does not travel with a copy of the data.
 */
export async function clusterNameOf(directory: string): Promise<string> {
  const { dev, ino } = await stat(directory, { bigint: true });

  return `${NAME_PREFIX}${dev.toString(36)}-${ino.toString(36)}`;
}

/** Ends whatever is left of an earlier server. The caller must hold the directory's lock. */
export async function stopLeftovers(clusterName: string): Promise<void> {
  const deadline = performance.now() + STOP_TIMEOUT_MS;

  for (;;) {
    const processes = await listProcesses();
    const postmasters = processes.filter(
      ({ command }) =>
        POSTMASTER_COMMAND.test(command) && command.includes(` -c cluster_name=${clusterName} `),
    );
    const workers = processes.filter(({ command }) =>
      command.startsWith(`postgres: ${clusterName}: `),
    );

    const survivor = postmasters[0] ?? workers[0];
    if (!survivor) return;

    if (performance.now() > deadline) {
      throw new EmbeddedPostgresError(
        `An earlier run of the embedded database (process ${survivor.pid}) does not stop. ` +
          "End that process and start again.",
      );
    }

    // A postmaster shuts its workers down cleanly. Orphaned ones must quit without writing.
    if (postmasters.length > 0) signal(postmasters, "SIGINT");
    else signal(workers, "SIGQUIT");

    await delay(POLL_INTERVAL_MS);
  }
}

/**
 * PostgreSQL refuses to start while any process has the id in its pid file, so a stale file must
 * go. It stays, for PostgreSQL to judge, if it names a server that someone started by hand.
 */
export async function removeStalePidFile(dataDirectory: string): Promise<void> {
  const { pid } = await readPidFile(dataDirectory);
  const command = (await listProcesses()).find((running) => running.pid === pid)?.command ?? "";

  if (POSTMASTER_COMMAND.test(command) && !command.includes(`cluster_name=${NAME_PREFIX}`)) return;

  await rm(join(dataDirectory, PID_FILE), { force: true });
}

function signal(processes: RunningProcess[], name: NodeJS.Signals): void {
  for (const { pid } of processes) {
    try {
      process.kill(pid, name);
    } catch (error) {
      if (!hasCode(error, "ESRCH")) throw error;
    }
  }
}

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

// MySQL, MongoDB and OpenSearch come from conda-forge. Tests that need one are named
// `*.<server>.test.ts`, and vitest runs each server's files by themselves, in one process.
import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { skipOrFail } from "./installed.js";

const SERVERS = {
  mysql: { program: "mysqld", packages: "mysql-server=8.4 mysql-client=8.4" },
  mongodb: { program: "mongod", packages: "mongodb=8.0" },
  opensearch: { program: "opensearch", packages: "opensearch=3" },
};

/** Under root a server may run as another user, who cannot enter root's home. */
const HOME =
  process.getuid?.() === 0
    ? "/opt/rollwright/servers"
    : join(homedir(), ".cache/rollwright/servers");

const POLL_MS = 50;

/** The folder that a server is installed in. `ROLLWRIGHT_TEST_<SERVER>_HOME` names another. */
export function installedServer(name: keyof typeof SERVERS): string | undefined {
  const { program, packages } = SERVERS[name];
  const folder = process.env[`ROLLWRIGHT_TEST_${name.toUpperCase()}_HOME`] ?? join(HOME, name);
  if (existsSync(join(folder, "bin", program))) return folder;

  return skipOrFail(program, `micromamba create -y -p ${folder} -c conda-forge ${packages}`);
}

export interface ServerProcess {
  readonly child: ChildProcess;
  /** Asks until `probe` resolves. If the server ends first, this rejects with its output. */
  waitUntil(probe: () => Promise<unknown>): Promise<void>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/**
 * Starts a server whose output goes to `output.log` in `folder`. It does not keep this process
 * alive, and it is killed when this process ends, however that happens.
 */
export function spawnServer(
  program: string,
  args: string[],
  { folder, ...options }: SpawnOptions & { folder: string },
): ServerProcess {
  const log = join(folder, "output.log");
  const output = openSync(log, "a");
  const child = spawn(program, args, { ...options, stdio: ["ignore", output, output] });
  closeSync(output);

  const killer = runAtExit('kill -9 "$1"', String(child.pid));
  const exited = once(child, "exit").finally(() => killer.kill("SIGKILL"));
  child.unref();

  return {
    child,

    async waitUntil(probe) {
      for (;;) {
        try {
          return void (await probe());
        } catch (cause) {
          if (child.exitCode !== null || child.signalCode !== null) {
            const end = readFileSync(log, "utf8").slice(-4000);
            throw new Error(`${program} did not start:\n${end}`, { cause });
          }
        }
        await delay(POLL_MS);
      }
    },

    async stop(signal = "SIGKILL") {
      child.ref();
      child.kill(signal);
      await exited;
    },
  };
}

/** The pause lets a server that is killed at the same moment stop writing first. */
export function removeAtExit(folder: string): void {
  runAtExit('sleep 1; rm -rf "$1"', folder);
}

/** Vitest ends its workers with a signal, so no exit handler would run. A closing pipe is certain. */
function runAtExit(command: string, argument: string): ChildProcess {
  const shell = spawn("sh", ["-c", `read line; ${command}`, "sh", argument], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  shell.unref();
  (shell.stdin as Socket).unref();

  return shell;
}

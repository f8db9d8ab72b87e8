import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { open, readFile, rename } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Account, programOptions } from "./account.js";
import { EmbeddedPostgresError } from "./errors.js";

const POLL_INTERVAL_MS = 10;
const CLEAN_STOP_TIMEOUT_MS = 60_000;
const REPORTED_LOG_LINES = 8;

interface PostmasterOptions {
  program: string;
  dataDirectory: string;
  account: Account;
  logFile: string;
  settings: Record<string, string>;
}

/** Resolves, with the function that stops it, once the server accepts connections. */
export async function startPostmaster(options: PostmasterOptions): Promise<() => Promise<void>> {
  const child = await launch(options);

  // No deadline: recovery after a crash takes as long as it takes, and a failure ends the process.
  while (isRunning(child)) {
    const { pid, ready } = await readPidFile(options.dataDirectory);

    if (ready && pid === child.pid) {
      child.unref();
      return () => stop(child);
    }

    await delay(POLL_INTERVAL_MS);
  }

  const log = (await readFile(options.logFile, "utf8")).trim().split("\n");
  throw new EmbeddedPostgresError(
    `The embedded database did not start. Its log, ${options.logFile}, ends with:\n` +
      log.slice(-REPORTED_LOG_LINES).join("\n"),
  );
}

async function launch(options: PostmasterOptions): Promise<ChildProcess> {
  const { logFile, settings } = options;
  const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);

  if (existsSync(logFile)) await rename(logFile, `${logFile}.previous`);
  const log = await open(logFile, "ax", 0o600);

  try {
    const child = spawn(options.program, flags, {
      ...programOptions(options.dataDirectory, options.account),
      // In its own process group, Ctrl-C does not reach it while we still have work to record.
      detached: true,
      stdio: ["ignore", log.fd, log.fd],
    });
    await once(child, "spawn");

    return child;
  } finally {
    await log.close();
  }
}

async function stop(child: ChildProcess): Promise<void> {
  if (!isRunning(child)) return;

  // SIGINT disconnects clients and writes a checkpoint. SIGQUIT leaves recovery to the next start.
  const escalation = setTimeout(() => child.kill("SIGQUIT"), CLEAN_STOP_TIMEOUT_MS);
  const exited = once(child, "exit");
  child.ref();
  child.kill("SIGINT");

  await exited.finally(() => clearTimeout(escalation));
}

function isRunning(child: ChildProcess): boolean {
  return child.exitCode === null && child.signalCode === null;
}

export const PID_FILE = "postmaster.pid";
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

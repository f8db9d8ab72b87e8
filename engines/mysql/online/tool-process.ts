import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { access, constants, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, isAbsolute, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { FileOrder, Order } from "./guardian.js";
import type { Invocation } from "./tool.js";

export async function findProgram(name: string): Promise<string | undefined> {
  for (const folder of searchPath()) {
    const path = join(folder, name);
    if (await isProgram(path)) return path;
  }
  return undefined;
}

/** Without relative folders, which would find programs wherever the server was started. */
function searchPath(): string[] {
  return (process.env.PATH ?? "").split(delimiter).filter(isAbsolute);
}

async function isProgram(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}

const GUARDIAN = fileURLToPath(new URL("./guardian.js", import.meta.url));
/** A server that is frozen for this long has lost its lease, and cannot stop the tool itself. */
const SILENCE_MS = 30_000;

export interface ToolProcess {
  /** Once the tool and its files are gone: how it failed, or nothing. Never rejects. */
  readonly ended: Promise<string | undefined>;
  /** Without it, the tool is soon stopped. */
  keepAlive(): void;
  /** Creates or removes an empty file in the tool's folder, as a signal to the tool. */
  setFile(name: string, isPresent: boolean): void;
  stop(): void;
}

/** Starts a tool under a guardian, with nothing of the server's environment but its PATH. */
export function startTool(
  path: string,
  { args, files, env: ownEnv }: Invocation,
  onLine: (line: string) => void,
  silenceMs = SILENCE_MS,
): ToolProcess {
  const folder = join(tmpdir(), `rollwright-online-${randomUUID()}`);
  const env = { ...ownEnv, PATH: searchPath().join(delimiter), HOME: folder, TMPDIR: folder };

  // In a group of its own, so that a Ctrl-C leaves it to the server to decide what happens.
  const guardian = spawn(process.execPath, [GUARDIAN], {
    env: {},
    detached: true,
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  let report: { failure: string } | undefined;

  function tell(message: Order | FileOrder | "alive" | "stop"): void {
    if (guardian.connected) guardian.send(message, () => undefined);
  }

  for (const input of [guardian.stdout, guardian.stderr]) {
    if (input) createInterface({ input }).on("line", onLine);
  }
  guardian.on("message", (message: { failure: string }) => {
    report = message;
  });
  // Should the guardian be killed, its work falls to us.
  guardian.on("exit", () => endGroup(guardian.pid));
  guardian.on("error", () => undefined);
  tell({ path, args, env, folder, files, silenceMs });

  const ended = new Promise((resolve) => guardian.on("close", resolve)).then(async () => {
    await rm(folder, { recursive: true, force: true }).catch(() => undefined);

    return report ? report.failure || undefined : "lost the process that watched over it";
  });

  return {
    ended,
    keepAlive: () => tell("alive"),
    setFile: (name, isPresent) => tell({ name, isPresent }),
    stop: () => tell("stop"),
  };
}

function endGroup(id: number | undefined): void {
  try {
    if (id) process.kill(-id, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

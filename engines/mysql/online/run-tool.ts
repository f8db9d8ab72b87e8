import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { access, constants, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, isAbsolute, join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../../gen/rollwright/v1/plan_pb.js";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { OnlineOption } from "../../../runner/job.js";
import type { DriverSettings } from "../../kits/open-connection.js";
import type { ResolveTls } from "../../kits/tls/resolve-tls.js";
import { query } from "../connection.js";
import { hold, migrationLock } from "../lock.js";
import type { WatchedConnection } from "../watched-connection.js";
import { findOptionProblem } from "./flags.js";
import { GH_OST } from "./gh-ost.js";
import type { Order } from "./guardian.js";
import { PT_ONLINE_SCHEMA_CHANGE } from "./pt-online-schema-change.js";
import type { Invocation, OnlineTool, ToolJob } from "./tool.js";

export interface FoundTool extends OnlineTool {
  readonly path: string;
}

/** The tool that an option chooses, or why this server cannot run it. */
export async function findTool(
  option: OnlineOption,
  { hosted }: Pick<DriverSettings, "hosted">,
): Promise<FoundTool | string> {
  // The tools would talk to whatever server a tenant names, with none of our own client's guards.
  if (hosted) return "a hosted server runs no outside programs, so it makes no online changes";

  const problem = findOptionProblem(option);
  if (problem) return problem;

  const tool = option.tool === Tool.GH_OST ? GH_OST : PT_ONLINE_SCHEMA_CHANGE;
  for (const folder of searchPath()) {
    const path = join(folder, tool.program);
    if (await isProgram(path)) return { ...tool, path };
  }

  return `${tool.program} is not on the PATH of the Rollwright server. Install it on every replica`;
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

const HEARTBEAT_MS = 500;
const PROGRESS_MS = 4_500;
const KEPT_LINES = 8;
const LINE_LENGTH = 400;
/** Hiding a shorter password would garble the text, and so give it away. */
const SHORTEST_HIDDEN = 6;

/** Runs the tool to its end, and says why it failed. However this ends, the tool is gone by then. */
export async function runTool(
  tool: FoundTool,
  job: ToolJob,
  resolveTls: ResolveTls,
): Promise<string | undefined> {
  const { signal, target, log } = job.watched.context;
  const { password } = target.dataSource;
  const { noise, milestone, progress, fatal, cause } = tool.output;
  const complaints: string[] = [];
  let fatalLine: string | undefined;
  let causeText: string | undefined;
  let nextProgress = 0;
  let invocation: Invocation;

  try {
    invocation = tool.invoke(job, await resolveTls(target.dataSource));
  } catch (error) {
    return (error as Error).message;
  }
  if (signal.aborted) return "stopped";

  const running = startTool(tool.path, invocation, (text) => {
    const hidden = password.length < SHORTEST_HIDDEN ? text : text.replaceAll(password, "***");
    const line = hidden
      .replace(/\p{Cc}/gu, " ")
      .trim()
      .slice(0, LINE_LENGTH);
    if (line === "" || noise.test(line)) return;

    if (progress.test(line)) {
      if (performance.now() < nextProgress) return;
      nextProgress = performance.now() + PROGRESS_MS;
    } else if (!milestone.test(line) && complaints.push(line) > KEPT_LINES) {
      complaints.shift();
    }
    log({ type: TaskRunLog_Entry_Type.INFO, message: `${tool.program}: ${line}` });

    causeText = cause?.exec(line)?.[1] ?? causeText;
    if (fatal?.test(line)) {
      fatalLine = line;
      running.stop();
    }
  });
  signal.addEventListener("abort", running.stop);

  try {
    await keepLock(job.watched, running);
  } finally {
    signal.removeEventListener("abort", running.stop);
    running.stop();
    await running.ended;
  }

  const failure = await running.ended;
  if (fatalLine) {
    return `${tool.program} would have changed values: ${fatalLine}. Make the values fit first`;
  }
  if (failure && causeText) {
    const { alter, tables } = job;
    return `${tool.program} failed: ${causeText.replaceAll(tables.shadow, () => alter.table.name)}`;
  }

  return failure && [`${tool.program} ${failure}`, complaints.join(" ")].filter(Boolean).join(": ");
}

/** Keeps the session from idling out, and throws as soon as it, its lock or the lease is lost. */
async function keepLock(watched: WatchedConnection, running: ToolProcess): Promise<void> {
  const sql = `SELECT ${hold(migrationLock(watched.facts.database))} AS locked LIMIT 1`;
  const ending = new AbortController();
  void running.ended.then(() => ending.abort());

  while (!ending.signal.aborted) {
    const [row] = await query(watched, sql);

    if (row?.locked === "1") running.keepAlive();
    else watched.connection.drop("another session has the migration lock");

    await delay(HEARTBEAT_MS, undefined, { signal: ending.signal }).catch(() => undefined);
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

  function tell(message: Order | "alive" | "stop"): void {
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

  return { ended, keepAlive: () => tell("alive"), stop: () => tell("stop") };
}

function endGroup(id: number | undefined): void {
  try {
    if (id) process.kill(-id, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

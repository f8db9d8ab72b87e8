import { setTimeout as delay } from "node:timers/promises";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../../gen/rollwright/v1/plan_pb.js";
import type { OnlineOption } from "../../../runner/job.js";
import type { DriverSettings } from "../../kits/open-connection.js";
import { query } from "../connection.js";
import { hold, migrationLock } from "../lock.js";
import type { WatchedConnection } from "../watched-connection.js";
import { CopyComparison } from "./copy-comparison.js";
import { findOptionProblem } from "./flags.js";
import { GH_OST } from "./gh-ost.js";
import { PT_ONLINE_SCHEMA_CHANGE } from "./pt-online-schema-change.js";
import { ReplicaLag } from "./replica-lag.js";
import {
  HOLD_SWAP_FILE,
  type Invocation,
  type OnlineTool,
  PAUSE_FILE,
  type ToolJob,
} from "./tool.js";
import { ToolOutput } from "./tool-output.js";
import { findProgram, startTool, type ToolProcess } from "./tool-process.js";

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
  const path = await findProgram(tool.program);

  return path
    ? { ...tool, path }
    : `${tool.program} is not on the PATH of the Rollwright server. Install it on every replica`;
}

const HEARTBEAT_MS = 500;
/** A second apart. A row that differs through so many is not just on its way to the copy. */
const READY_REPORTS = 8;

interface ToolEnd {
  readonly failure?: string;
  readonly wasAllowedToSwap?: boolean;
}

/** Runs the tool to its end. However this ends, the tool is gone by then. */
export async function runTool(
  tool: FoundTool,
  job: ToolJob,
  settings: DriverSettings,
): Promise<ToolEnd> {
  const { signal, target, replicas } = job.watched.context;
  let invocation: Invocation;

  try {
    invocation = tool.invoke(job, await settings.resolveTls(target.dataSource));
  } catch (error) {
    return { failure: (error as Error).message };
  }
  if (signal.aborted) return { failure: "stopped" };

  const files = { ...invocation.files, ...(replicas?.length ? { [PAUSE_FILE]: "" } : {}) };
  const output = new ToolOutput(tool, job, settings.silenceMs);
  const running = startTool(tool.path, { ...invocation, files }, (line) => output.add(line));
  const lag = new ReplicaLag(job, settings);
  let end: ToolEnd;
  signal.addEventListener("abort", running.stop);

  try {
    end = await supervise(job, running, output, lag);
  } finally {
    signal.removeEventListener("abort", running.stop);
    running.stop();
    await Promise.all([running.ended, lag.close()]);
  }

  return { ...end, failure: end.failure ?? output.explain(await running.ended) };
}

/** Paces the tool, and allows its swap, until it ends. Resolves sooner with a reason to stop it. */
async function supervise(
  job: ToolJob,
  running: ToolProcess,
  output: ToolOutput,
  lag: ReplicaLag,
): Promise<ToolEnd> {
  const ending = new AbortController();
  void running.ended.then(() => ending.abort());

  const comparison = new CopyComparison(job);
  let phase: "copying" | "comparing" | "swapping" = "copying";

  while (!ending.signal.aborted) {
    await keepLock(job.watched, running);

    const wait = await lag.findReasonToWait();
    running.setFile(PAUSE_FILE, wait !== undefined);

    const trouble = output.findTrouble(wait);
    if (trouble) return { failure: trouble, wasAllowedToSwap: phase === "swapping" };

    if (phase === "copying" && output.readyReports > 0 && !wait) {
      const failure = await keepAliveDuring(job.watched, running, comparison.scan());
      if (failure) return { failure };

      output.restartClocks();
      phase = "comparing";
    } else if (phase === "comparing") {
      const isLast = output.readyReports >= READY_REPORTS;
      const failure = await keepAliveDuring(job.watched, running, comparison.recheck());
      if (failure) return { failure };

      if (comparison.isSettled || isLast) {
        const flaw = await comparison.findFlaw();
        if (flaw) return { failure: flaw };

        running.setFile(HOLD_SWAP_FILE, false);
        phase = "swapping";
      }
    }

    await delay(HEARTBEAT_MS, undefined, { signal: ending.signal }).catch(() => undefined);
  }

  return { wasAllowedToSwap: phase === "swapping" };
}

/** Keeps the session from idling out, and throws as soon as it, its lock or the lease is lost. */
async function keepLock(watched: WatchedConnection, running: ToolProcess): Promise<void> {
  const sql = `SELECT ${hold(migrationLock(watched.facts.database))} AS locked LIMIT 1`;
  const [row] = await query(watched, sql);

  if (row?.locked === "1") running.keepAlive();
  else watched.connection.drop("another session has the migration lock");
}

/** `work` occupies the session for long, and fails by itself if the session is lost. */
function keepAliveDuring<Result>(
  { context }: WatchedConnection,
  running: ToolProcess,
  work: Promise<Result>,
): Promise<Result> {
  const timer = setInterval(() => context.holdsLease() && running.keepAlive(), HEARTBEAT_MS);

  return work.finally(() => clearInterval(timer));
}

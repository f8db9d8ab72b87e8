import { setTimeout as delay } from "node:timers/promises";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { ResolveTls } from "../../kits/tls/resolve-tls.js";
import type { Channel } from "../channel.js";
import { query } from "../connection.js";
import { hold, migrationLock } from "../locks.js";
import type { FoundTool } from "./find-tool.js";
import type { Invocation, ToolJob } from "./tool.js";
import { startTool, type ToolProcess } from "./tool-process.js";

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
  const { signal, target, log } = job.channel.context;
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
    await keepLock(job.channel, running);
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
async function keepLock(channel: Channel, running: ToolProcess): Promise<void> {
  const sql = `SELECT ${hold(migrationLock(channel.facts.database))} AS locked LIMIT 1`;
  const ending = new AbortController();
  void running.ended.then(() => ending.abort());

  while (!ending.signal.aborted) {
    const [row] = await query(channel, sql);

    if (row?.locked === "1") running.keepAlive();
    else channel.connection.drop("another session has the migration lock");

    await delay(HEARTBEAT_MS, undefined, { signal: ending.signal }).catch(() => undefined);
  }
}

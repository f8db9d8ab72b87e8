import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { createRollwrightClient, type RollwrightClient } from "../client/index.js";
import type { Cluster } from "../test/support/throwaway-cluster.js";
import { type Figure, median } from "./report.js";

/** What every workload gets. It all ends with the benchmark. */
export interface Rig {
  /** A PostgreSQL with its default durability, for targets and for peers. */
  readonly cluster: Cluster;
  /** The compiled package. */
  readonly build: string;
  readonly scratch: string;
  readonly repeats: number;
}

export type Workload = (rig: Rig) => Promise<Figure[]>;

export interface Server {
  readonly pid: number;
  readonly url: string;
  readonly token: string;
  readonly client: RollwrightClient;
  /** Runs the real command line against it, and rejects unless that exits 0. */
  cli(...args: string[]): Promise<{ stdout: string }>;
  stop(): Promise<void>;
}

export const run = promisify(execFile);

export function urlOf({ cluster }: Rig, database: string): string {
  const { username, password, host, port } = cluster;
  return `postgres://${username}:${password}@${host}:${port}/${database}?sslmode=disable`;
}

/** The first value of the last statement, from a session of its own. */
export async function sql(rig: Rig, database: string, text: string): Promise<unknown> {
  const client = new pg.Client(urlOf(rig, database));
  await client.connect();

  try {
    const results = [await client.query({ text, rowMode: "array" })].flat();
    return results.at(-1)?.rows[0]?.[0];
  } finally {
    await client.end();
  }
}

export async function writeFolder(rig: Rig, files: Record<string, string>): Promise<string> {
  const folder = await mkdtemp(join(rig.scratch, "files-"));
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);

  return folder;
}

/** `rollwright serve` with its default settings, and the rig's cluster as the instance `pg`. */
export async function startServe(rig: Rig): Promise<Server> {
  const dataDir = join(await mkdtemp(join(rig.scratch, "server-")), "data");
  await mkdir(dataDir);
  const main = join(rig.build, "cli", "main.js");
  const env = {
    PATH: process.env.PATH,
    NODE_OPTIONS: process.env.NODE_OPTIONS,
    ROLLWRIGHT_DATA_DIR: dataDir,
    ROLLWRIGHT_INSTANCE_URL: urlOf(rig, "postgres"),
  };

  const child = spawn(process.execPath, [main, "serve", "--port", "0"], {
    env,
    stdio: ["ignore", "pipe", "ignore"],
  });
  await orExit(child, once(child.stdout, "data"));

  const { url, token } = JSON.parse(await readFile(join(dataDir, "server.json"), "utf8"));
  const cli: Server["cli"] = (...args) => run(process.execPath, [main, ...args], { env });
  await cli("instance", "add", "pg");

  const client = createRollwrightClient({ url, token });
  return { pid: child.pid as number, url, token, client, cli, stop: () => stopChild(child) };
}

/** Rejects if the child ends first. */
export function orExit<Value>(child: ChildProcess, waiting: Promise<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    const fail = (code: number | null): void => reject(new Error(`a server exited with ${code}`));
    child.once("exit", fail);
    waiting.then(resolve, reject).finally(() => child.off("exit", fail));
  });
}

export async function stopChild(child: ChildProcess): Promise<void> {
  if (child.kill()) await once(child, "exit");
}

export async function peakMegabytes(pid: number): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, "utf8");
  return (Number(/VmHWM:\s+(\d+)/.exec(status)?.[1]) * 1024) / 1e6;
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Each contender's median. They take turns, so that a slow minute costs them all alike. */
export async function inTurns<Name extends string>(
  { repeats }: Rig,
  contenders: Record<Name, (turn: number) => Promise<number>>,
): Promise<Record<Name, number>> {
  const names = Object.keys(contenders) as Name[];
  const samples = new Map(names.map((name) => [name, [] as number[]]));

  for (let turn = 0; turn < repeats; turn++) {
    for (const name of names) samples.get(name)?.push(await contenders[name](turn));
  }
  const medians = names.map((name) => [name, median(samples.get(name) ?? [])]);
  return Object.fromEntries(medians);
}

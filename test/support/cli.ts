import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { cliPath } from "./postgres.js";

interface CliOptions {
  env?: Record<string, string>;
  input?: string;
}

export interface CliResult {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface CliProcess {
  child: ChildProcess;
  /** All that it has printed so far. */
  text(): string;
  /** Waits until either stream has printed a match. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
  ended: Promise<CliResult>;
}

/** A folder with these files, removed when the calling test ends. */
export function folderWith(files: Record<string, string | Uint8Array> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), "rollwright-cli-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));

  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }

  return folder;
}

/** Starts the real command line, blind to any server that the developer has configured. */
export function startCli(args: string[], { env, input }: CliOptions = {}): CliProcess {
  const child = spawn(process.execPath, [cliPath(), ...args], {
    env: { PATH: process.env.PATH, HOME: folderWith(), ...env },
  });
  const streams = { stdout: "", stderr: "" };

  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (chunk) => {
      streams[stream] += chunk;
    });
  }
  child.stdin.on("error", () => undefined).end(input);

  const text = () => streams.stdout + streams.stderr;
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, ...streams }));
  onTestFinished(async () => {
    child.kill();
    await ended;
  });

  async function printed(pattern: RegExp): Promise<RegExpExecArray> {
    await expect.poll(text).toMatch(pattern);
    return pattern.exec(text()) as RegExpExecArray;
  }

  return { child, text, printed, ended };
}

export function runCli(args: string[], options?: CliOptions): Promise<CliResult> {
  return startCli(args, options).ended;
}

/** Runs `rollwright serve` on a free port, and gives the environment in which commands find it. */
export async function startServe(
  dataDir = folderWith(),
  args: string[] = [],
  variables: Record<string, string> = {},
): Promise<CliProcess & { url: string; env: Record<string, string> }> {
  const env = { ROLLWRIGHT_DATA_DIR: dataDir };
  const serve = startCli(["serve", "--port", "0", ...args], { env: { ...env, ...variables } });
  const [, url = ""] = await serve.printed(/Rollwright is listening on (\S+)\n/);

  return { ...serve, url, env };
}

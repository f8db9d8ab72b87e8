import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { createRollwrightClient, type RollwrightClient } from "../../client/index.js";
import type { Findings } from "./findings.js";

export const LEASE_MS = 2000;
export const RUNS_PER_REPLICA = 8;

const TOKEN = "an-admin-token-that-only-chaos-uses";
const SECRET_KEY = "a-secret-key-that-only-chaos-runs-use";
const START_TRIES = 50;
const START_RETRY_MS = 300;
const EXIT_LIMIT_MS = 45_000;

interface ReplicaOptions {
  readonly cli: string;
  readonly databaseUrl: string;
  readonly dataDir: string;
  readonly graceSeconds: number;
  readonly findings: Findings;
}

/** One place in the fleet, filled by one `rollwright serve` process after another. */
export interface Replica {
  /** Undefined unless it is serving. */
  client(): RollwrightClient | undefined;
  isAmong(replicaIds: readonly string[]): boolean;
  start(): Promise<void>;
  freeze(milliseconds: number): Promise<void>;
  end(signal: "SIGKILL" | "SIGTERM"): Promise<void>;
}

export function createReplica(options: ReplicaOptions): Replica {
  const { violations } = options.findings;
  const complain = (message: string) => violations.push({ kind: "replica error", message });
  let child: ChildProcess | undefined;
  let client: RollwrightClient | undefined;
  let lastLine = "";
  let frozen = false;

  /** False if the process ended first, as it does while the metadata database is down. */
  async function launch(): Promise<boolean> {
    const started = spawn(process.execPath, [options.cli, "serve", "--port", "0"], {
      stdio: ["ignore", "pipe", "pipe"],
      env: {
        ROLLWRIGHT_DATABASE_URL: options.databaseUrl,
        ROLLWRIGHT_DATA_DIR: options.dataDir,
        ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
        ROLLWRIGHT_SECRET_KEY: SECRET_KEY,
        ROLLWRIGHT_LEASE: String(LEASE_MS / 1000),
        ROLLWRIGHT_CONCURRENCY: String(RUNS_PER_REPLICA),
        ROLLWRIGHT_SHUTDOWN_GRACE: String(options.graceSeconds),
      },
    });
    child = started;

    createInterface(started.stderr).on("line", (line) => {
      lastLine = `${lastLine}\n${line}`.slice(-1500);
      if (/"level":(50|60|"error"|"fatal")/.test(line)) complain(line);
    });

    return new Promise((resolve) => {
      createInterface(started.stdout).on("line", (line) => {
        const url = /is listening on (\S+)/.exec(line)?.[1];
        if (!url) return;

        client = createRollwrightClient({ url, token: TOKEN });
        resolve(true);
      });

      started.on("close", (code) => {
        if (client) complain(`a replica ended unasked, with code ${code}: ${lastLine}`);
        child = undefined;
        client = undefined;
        resolve(false);
      });
    });
  }

  return {
    client: () => (frozen ? undefined : client),
    isAmong: (replicaIds) => replicaIds.some((id) => id.includes(`-${child?.pid}-`)),

    async start() {
      for (let tries = 1; !(await launch()); tries++) {
        if (tries === START_TRIES) throw new Error(`a replica does not start: ${lastLine}`);
        await delay(START_RETRY_MS);
      }
    },

    async freeze(milliseconds) {
      frozen = true;
      child?.kill("SIGSTOP");
      await delay(milliseconds);
      child?.kill("SIGCONT");
      frozen = false;
    },

    async end(signal) {
      const ending = child;
      if (!ending) return;

      client = undefined;
      ending.kill(signal);
      const limit = setTimeout(() => ending.kill("SIGKILL"), EXIT_LIMIT_MS);
      const [code, cause] = await once(ending, "close");
      clearTimeout(limit);

      if (signal === "SIGTERM" && code !== 0) {
        complain(`after SIGTERM a replica ended with ${code ?? cause}: ${lastLine}`);
      }
    },
  };
}

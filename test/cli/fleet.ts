import type { ServerSettings } from "../../server/start-server.js";
import { runCli } from "../support/cli.js";
import { createDatabase, databaseUrl, uniqueName } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";

/** Fresh databases behind the instance `pg`, and the command line aimed at their server. */
export async function createFleet(suffixes: string[], serverEnv?: Record<string, string>) {
  const env = serverEnv ?? (await startServerEnv());
  const prefix = uniqueName("cli");

  const databases: string[] = [];
  for (const suffix of suffixes) databases.push(await createDatabase(`${prefix}_${suffix}`));

  const run = (...args: string[]) => runCli(args, { env });
  const added = await run("instance", "add", "pg", "--url", databaseUrl("postgres"));
  if (added.code !== 0) throw new Error(added.stderr);

  return { env, run, databases, target: `--target=pg/${prefix}_*` };
}

export async function startServerEnv(settings: Partial<ServerSettings> = {}) {
  const { url, token } = await startTestServer(settings);
  return { ROLLWRIGHT_URL: url, ROLLWRIGHT_TOKEN: token };
}

export function rolloutIn(text: string): string {
  return /[Rr]ollout (\d+)/.exec(text)?.[1] ?? "";
}

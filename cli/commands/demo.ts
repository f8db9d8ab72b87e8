import { randomBytes } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Role, Rollout_State, type RollwrightClient } from "../../client/index.js";
import { createPlan } from "../../client/plans.js";
import { startSampleFleet } from "../../server/sample-fleet.js";
import { startServer } from "../../server/start-server.js";
import { DEFAULT_PROJECT } from "../arguments/values.js";
import { connectTo } from "../connect.js";
import type { Context } from "../context.js";
import { choosePort } from "../demo/choose-port.js";
import { howToReturn, thingsToTry } from "../demo/next-steps.js";
import { registerFleet } from "../demo/register-fleet.js";
import { EXIT_FAILED } from "../errors.js";
import { DEFAULT_HOST, resolveDataDir } from "../local-server.js";
import { examplesFolder } from "../package.js";
import { readMigrations } from "../read-migrations.js";
import { readReport } from "../rollouts/report.js";
import { seeThrough } from "../rollouts/run-tasks.js";
import { completeSettings, listenForStop } from "../server-life.js";
import { count } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { type Line, styled } from "../terminal/text.js";

const LINK_LIFETIME_MS = 24 * 60 * 60 * 1000;

interface DemoOptions {
  port?: number;
  dataDir?: string;
  keepServing?: boolean;
}

export async function demo({ output, env }: Context, options: DemoOptions): Promise<void> {
  const keepServing = options.keepServing || (process.stdout.isTTY && !env.CI);
  const stopRequest = listenForStop(output);

  const dataDir = resolveDataDir(
    options.dataDir ?? join(tmpdir(), `rollwright-demo-${randomBytes(6).toString("hex")}`),
  );
  const port = options.port ?? (await choosePort());
  const settings = completeSettings({ host: DEFAULT_HOST, port, dataDir, logLevel: "error" }, env);

  // A temporary folder must be a new one, since it is removed at the end.
  await mkdir(dataDir, { mode: 0o700, recursive: options.dataDir !== undefined });

  output.note("Starting Rollwright, and a PostgreSQL server with sample databases…");
  const starts = [
    startServer(settings),
    startSampleFleet({ directory: join(dataDir, "sample-fleet") }),
  ] as const;

  try {
    const [server, fleet] = await Promise.all(starts);
    output.note(step(`Rollwright is listening on ${server.url}`));

    const client = connectTo({ url: server.url, token: server.adminToken });
    const { targets, summary } = await registerFleet(client, fleet);
    output.note(step(summary));

    const finished = await Promise.race([
      rollOutExamples(client, output, targets, server.url),
      stopRequest.received,
    ]);
    if (!finished) return;

    if (!keepServing) return output.note("", ...howToReturn(env));

    const link = await signedInLink(client, `${server.url}/${finished}`);
    output.note("", ...thingsToTry({ dataDir, rollout: finished, link }, env));
    await stopRequest.received;
  } finally {
    // The server first, since its runs still need the sample databases.
    const [server, fleet] = await Promise.allSettled(starts);
    if (server.status === "fulfilled") await stopRequest.stop(server.value);
    if (fleet.status === "fulfilled") await fleet.value.stop();

    if (!options.dataDir) await rm(dataDir, { recursive: true, force: true });
  }
}

/** What `rollwright apply examples` does. Gives the rollout's name. */
async function rollOutExamples(
  client: RollwrightClient,
  output: Output,
  targets: string[],
  url: string,
): Promise<string> {
  const { files, versionOrder } = await readMigrations(examplesFolder());
  const plan = await createPlan(client, {
    project: DEFAULT_PROJECT,
    title: "The example schema",
    files,
    versionOrder,
    targets,
  });
  const { name } = await client.rollouts.createRollout({ parent: plan.name });

  output.note(
    "",
    `Applying ${count(files.length, "file")} to each. Prod waits until test has them all.`,
    ...files.map(({ path }): Line => [styled("dim", `  ${path}`)]),
    "",
  );

  await client.rollouts.batchRunTasks({ parent: name });
  const rollout = await seeThrough(client, output, name);

  const { json, lines } = await readReport(client, rollout);
  output.result({ url, ...json }, lines);
  if (rollout.state !== Rollout_State.DONE) process.exitCode = EXIT_FAILED;

  return name;
}

/** With a token of its own that expires, since the server's may be one that the user relies on. */
async function signedInLink(client: RollwrightClient, page: string): Promise<string> {
  const expireTime = timestampFromMs(Date.now() + LINK_LIFETIME_MS);
  const token = { title: "Demo", role: Role.ADMIN, expireTime };
  const { secret } = await client.workspace.createToken({ token });

  return `${page}#token=${secret}`;
}

function step(text: string): Line {
  return [styled("green", "✓ "), text];
}

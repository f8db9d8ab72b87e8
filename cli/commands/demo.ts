import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdir, rm } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { Command } from "commander";
import {
  Code,
  ConnectError,
  DataSource_Type,
  databaseName,
  Role,
  Rollout_State,
  type RollwrightClient,
} from "../../client/index.js";
import { createPlan } from "../../client/plans.js";
import type { SampleFleet, SampleInstance } from "../../server/sample-fleet.js";
import type { Context } from "../command.js";
import { connectTo } from "../connect.js";
import { examplesFolder, howToReturn, thingsToTry } from "../demo-suggestions.js";
import { CommandError, EXIT_FAILED } from "../errors.js";
import { DEFAULT_HOST, DEFAULT_PORT, resolveDataDir } from "../find-server.js";
import { readMigrations } from "../read-migrations.js";
import { readReport } from "../rollouts/report.js";
import { waitForTasks } from "../rollouts/run-tasks.js";
import { completeSettings, listenForStop } from "../server-process.js";
import { count } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { type Line, styled } from "../terminal/text.js";
import { DEFAULT_PROJECT, nonEmpty, wholeNumber } from "../values.js";

const LINK_LIFETIME_MS = 24 * 60 * 60 * 1000;

const TITLE = "Sample databases";

const ANY_FREE_PORT = 0;

interface DemoOptions {
  port?: number;
  dataDir?: string;
  keepServing?: boolean;
}

export function declare(command: Command, context: Context): void {
  command
    .option(
      "--port <number>",
      `port to listen on (default: ${DEFAULT_PORT} if it is free)`,
      wholeNumber(0, 65_535),
    )
    .option("--data-dir <dir>", "keep the demo's data here (default: a temporary folder)", nonEmpty)
    .option("--keep-serving", "keep the server running afterwards (default in a terminal)")
    .action((options) => demo(context, options));
}

async function demo({ output, env }: Context, options: DemoOptions): Promise<void> {
  const keepServing = options.keepServing || (process.stdout.isTTY && !env.CI);
  const stopRequest = listenForStop(output);

  // Imported here, so that `demo --help` does not wait for the server's code.
  const { startServer } = await import("../../server/start-server.js");
  const { startSampleFleet } = await import("../../server/sample-fleet.js");

  const dataDir = resolveDataDir(
    options.dataDir ?? join(tmpdir(), `rollwright-demo-${randomBytes(6).toString("hex")}`),
  );
  const port = options.port ?? (await choosePort());
  const settings = await completeSettings(
    { host: DEFAULT_HOST, port, dataDir, logLevel: "error" },
    env,
  );

  // A temporary folder must be a new one, since it is removed at the end.
  await mkdir(dataDir, { mode: 0o700, recursive: options.dataDir !== undefined });

  output.note("Starting Rollwright and the sample databases…");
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
    `Applying ${count(files.length, "file")} to each. Prod starts when test has finished.`,
    ...files.map(({ path }): Line => [styled("dim", `  ${path}`)]),
    "",
  );

  await client.rollouts.batchRunTasks({ parent: name });
  const rollout = await waitForTasks(client, output, name);

  const { json, lines } = await readReport(client, rollout);
  output.result({ url, ...json }, lines);
  if (rollout.state !== Rollout_State.DONE) process.exitCode = EXIT_FAILED;

  return name;
}

/** The link gets a new token that expires, because the admin token may be one that the user keeps. */
async function signedInLink(client: RollwrightClient, page: string): Promise<string> {
  const expireTime = timestampFromMs(Date.now() + LINK_LIFETIME_MS);
  const token = { title: "Demo", role: Role.ADMIN, expireTime };
  const { secret } = await client.workspace.createToken({ token });

  return `${page}#token=${secret}`;
}

function step(text: string): Line {
  return [styled("green", "✓ "), text];
}

/** Registers the sample instances through the API, and gives the targets that reach them. */
async function registerFleet(
  client: RollwrightClient,
  { instances }: SampleFleet,
): Promise<{ targets: string[]; summary: string }> {
  let total = 0;
  let inTest = 0;

  for (const instance of instances) {
    const name = await register(client, instance);
    const { databases } = await client.instances.syncInstance({ name });

    for (const database of instance.testDatabases) {
      await client.databases.updateDatabase({
        database: { name: databaseName(instance.id, database), environment: "environments/test" },
        updateMask: { paths: ["environment"] },
      });
    }

    total += databases.length;
    inTest += instance.testDatabases.length;
  }

  return {
    targets: instances.map(({ id }) => databaseName(id, "*")),
    summary: `Registered ${count(total, "database")}: ${inTest} in test, ${total - inTest} in prod`,
  };
}

async function register(client: RollwrightClient, sample: SampleInstance): Promise<string> {
  const { id, engine, host, port, username, password } = sample;
  const instance = {
    name: `instances/${id}`,
    title: TITLE,
    engine,
    environment: `environments/${sample.environment}`,
    dataSources: [{ type: DataSource_Type.ADMIN, host, port, username, password }],
  };

  try {
    return (await client.instances.createInstance({ instanceId: id, instance })).name;
  } catch (error) {
    if (ConnectError.from(error).code !== Code.AlreadyExists) throw error;
  }

  const existing = await client.instances.getInstance({ name: instance.name });
  if (existing.title !== TITLE) {
    throw new CommandError(
      `This data directory already has an instance named "${id}". Pass another --data-dir.`,
    );
  }

  // An earlier run registered it, with that run's port and password.
  await client.instances.updateInstance({ instance, updateMask: { paths: ["data_sources"] } });
  return instance.name;
}

/** The usual port if it is free. */
async function choosePort(): Promise<number> {
  const probe = createServer().listen(DEFAULT_PORT, DEFAULT_HOST);

  try {
    await once(probe, "listening");
  } catch {
    return ANY_FREE_PORT;
  }

  await once(probe.close(), "close");
  return DEFAULT_PORT;
}

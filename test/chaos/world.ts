import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DataSource_Type, type RollwrightClient } from "../../client/index.js";
import { startTcpProxy, type TcpProxy } from "../support/tcp-proxy.js";
import { type Change, writeChanges } from "./changes.js";
import type { Findings } from "./findings.js";
import type { ChaosFixture, TargetServer } from "./fixture.js";
import { type Metadata, startMetadata } from "./metadata.js";
import { createReplica, type Replica, RUNS_PER_REPLICA } from "./replica.js";

/** One replica each. With no grace, SIGTERM interrupts statements and hands their runs back. */
const GRACE_SECONDS = [0, 0, 1];

/** Undisturbed, the rollout would last this long for each fault that is to come. */
const SECONDS_PER_FAULT = 0.25;

export interface ChaosOptions {
  readonly fixture: ChaosFixture;
  /** The compiled command line. */
  readonly cli: string;
  readonly seed: number;
  readonly faults: number;
  readonly databases: number;
  readonly changes: number;
  /** Ends the run early, leaving no process behind. */
  readonly signal?: AbortSignal;
}

/** Everything that a run has started, with its rollout under way. */
export interface World {
  readonly fixture: ChaosFixture;
  readonly metadata: Metadata;
  readonly target: TargetServer;
  readonly targetProxy: TcpProxy;
  readonly replicas: readonly Replica[];
  readonly databases: readonly string[];
  readonly changes: readonly Change[];
  readonly rollout: string;
  readonly findings: Findings;
}

/** Adds to `cleanups` as it goes, so that a start that fails halfway can be undone too. */
export async function startWorld(
  options: ChaosOptions,
  cleanups: (() => Promise<unknown>)[],
): Promise<World> {
  const { fixture, cli } = options;
  const findings: Findings = { faults: {}, failures: {}, violations: [] };

  const folder = await mkdtemp(join(tmpdir(), "rollwright-chaos-"));
  cleanups.push(() => rm(folder, { recursive: true, force: true }));
  const metadata = await startMetadata(folder);
  cleanups.push(metadata.stop);
  const target = await fixture.start();
  cleanups.push(target.stop);
  const targetProxy = await startTcpProxy(() => target.port);
  cleanups.push(targetProxy.close);

  const databases = Array.from({ length: options.databases }, (_, index) => `tenant_${index}`);
  for (const name of databases) await target.createDatabase(name);

  const replicas = GRACE_SECONDS.map((graceSeconds, index) => {
    const dataDir = join(folder, `replica-${index}`);
    return createReplica({ cli, databaseUrl: metadata.url, dataDir, graceSeconds, findings });
  });
  cleanups.push(() => Promise.all(replicas.map((replica) => replica.end("SIGKILL"))));
  await Promise.all(replicas.map((replica) => replica.start()));

  const parallel = Math.min(databases.length, replicas.length * RUNS_PER_REPLICA);
  const seconds =
    (options.faults * SECONDS_PER_FAULT * parallel) / (databases.length * options.changes);
  const changes = writeChanges(fixture.dialect, options.changes, seconds);

  const client = replicas[0].client() as RollwrightClient;
  const { host, username, password } = target;
  const source = { type: DataSource_Type.ADMIN, host, port: targetProxy.port, username, password };
  const instance = { engine: fixture.engine, maxConnections: parallel, dataSources: [source] };
  await client.instances.createInstance({ instanceId: "fleet", instance });
  await client.instances.syncInstance({ name: "instances/fleet" });
  const rollout = await startRollout(client, changes);

  return {
    fixture,
    metadata,
    target,
    targetProxy,
    replicas,
    databases,
    changes,
    rollout,
    findings,
  };
}

async function startRollout(client: RollwrightClient, changes: Change[]): Promise<string> {
  const parent = "projects/default";
  const requests = changes.map(({ text }) => ({ sheet: { content: Buffer.from(text) } }));
  const { sheets } = await client.sheets.batchCreateSheets({ parent, requests });

  const files = changes.map(({ path, version }, at) => ({ path, version, sheet: sheets[at].name }));
  const value = { targets: ["instances/fleet/databases/tenant_*"], files };
  const plan = await client.plans.createPlan({
    parent,
    plan: { specs: [{ config: { case: "changeDatabaseConfig", value } }] },
  });

  const { name } = await client.rollouts.createRollout({ parent: plan.name });
  await client.rollouts.batchRunTasks({ parent: name });
  return name;
}

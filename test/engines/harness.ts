import { createHash, randomUUID } from "node:crypto";
import { onTestFinished } from "vitest";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { BatchRunTasksRequest_Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Outcome, TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Timing } from "../../runner/engine.js";
import { checksumOf } from "../../runner/history/checksum.js";
import type { Change } from "../../runner/history/rows.js";
import type { LogEntry, MigrationJob, RunEnd } from "../../runner/job.js";
import type { Target } from "../../runner/target.js";
import { createTestRunner } from "../support/runner.js";
import { startTcpProxy } from "../support/tcp-proxy.js";

export const IMPATIENT = { connectMs: 2_000, probeMs: 50, silenceMs: 300, settleMs: 1_000 };

/** What the conformance suite needs to know of an engine. Statements come with their terminator. */
export interface EngineFixture {
  /** A new database with an empty list of marks. */
  createDatabase(): Promise<TestDatabase>;
  /** Adds a mark, and would visibly add it again. */
  mark(value: number): string;
  /** Adds a mark outside any transaction. */
  bareMark(value: number): string;
  /** Waits, in a way that the lock guard notices, while the gate is closed. */
  readonly waitAtGate: string;
  readonly failing: { readonly statement: string; readonly says: string };
  /** On an engine without transactions, any comment. */
  readonly stepwiseDirective: string;
  /** Match the messages that record a change as applied, mark it in flight, and carry `bareMark`. */
  readonly wire: { readonly commit: RegExp; readonly inFlight: RegExp; readonly bare: RegExp };
}

export interface TestDatabase {
  readonly target: Target;
  marks(): Promise<number[]>;
  /** Resolves to the function that opens it. */
  closeGate(): Promise<() => Promise<void>>;
  waitingAtGate(): Promise<number>;
}

/** The line at which `statement` begins in `script`. */
export function lineOf(statement: string, script: string): number {
  return script.slice(0, script.indexOf(statement)).split("\n").length;
}

export type JobOptions = Partial<Omit<MigrationJob, "change">> & Partial<Change>;

/** Makes and runs jobs for one database, each of a new task and run unless told otherwise. */
export function createHarness(target: Target, timing: Partial<Timing> = {}) {
  const runner = createTestRunner(timing);
  const workspace = randomUUID();
  const log: LogEntry[] = [];
  let runs = 0;

  onTestFinished(() => runner.close());

  function job(text: string | Buffer, options: JobOptions = {}): MigrationJob {
    const content = Buffer.from(text);
    const run = ++runs;
    const {
      task = `tasks/${run}`,
      version = "",
      versionOrder = Plan_VersionOrder.NUMERIC,
      path = version === "" ? "" : `${version}_change.sql`,
      repeatable = false,
      again = false,
      ...rest
    } = options;
    const sheetSha256 = createHash("sha256").update(content).digest("hex");
    const checksum = checksumOf(content);

    return {
      id: { workspace, run, attempt: 1 },
      target,
      change: { task, version, versionOrder, path, sheetSha256, checksum, repeatable, again },
      requestedBy: "tester",
      allowOutOfOrder: false,
      resolution: BatchRunTasksRequest_Resolution.RESOLUTION_UNSPECIFIED,
      lockGuard: { timeoutMs: 0, retries: 0 },
      skips: [],
      signal: new AbortController().signal,
      loadContent: async () => content,
      loadFollowing: async () => [],
      confirmOwnership: async () => true,
      holdsLease: () => true,
      log: (entry) => void log.push(entry),
      ...rest,
    };
  }

  /** `verdict` is the status and the outcome, as in "DONE APPLIED". */
  async function run(migration: MigrationJob): Promise<Partial<RunEnd> & { verdict: string }> {
    const result = await runner.migrate(migration);
    if (result === "released") return { verdict: result };

    const verdict = `${TaskRun_Status[result.status]} ${TaskRun_Outcome[result.outcome]}`;
    return { ...result, verdict };
  }

  return {
    runner,
    log,
    job,
    run,
    apply: (text: string | Buffer, options?: JobOptions) => run(job(text, options)),
    logged: () => log.map((entry) => entry.message).join("\n"),
  };
}

/** The same run, as another replica takes it over. */
export function takeover(job: MigrationJob, changes: Partial<MigrationJob> = {}): MigrationJob {
  const id = { ...job.id, attempt: job.id.attempt + 1 };

  return { ...job, id, signal: new AbortController().signal, holdsLease: () => true, ...changes };
}

export function withSource(target: Target, changes: Partial<Target["dataSource"]>): Target {
  return { ...target, dataSource: { ...target.dataSource, ...changes } };
}

/** The target as reached through a proxy that lasts for the calling test. */
async function throughProxy(target: Target) {
  const { host, port, useSsl, tlsServerName } = target.dataSource;
  const proxy = await startTcpProxy(port, host);
  onTestFinished(() => proxy.close());

  const name = useSsl ? { tlsServerName: tlsServerName || host } : {};
  return { proxy, target: withSource(target, { host: "127.0.0.1", port: proxy.port, ...name }) };
}

export async function setUp(engine: EngineFixture, timing?: Partial<Timing>) {
  const database = await engine.createDatabase();
  const { proxy, target } = await throughProxy(database.target);

  return { ...database, ...createHarness(target, timing), proxy, target };
}

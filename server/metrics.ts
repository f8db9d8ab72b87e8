import type { ServerResponse } from "node:http";
import { setTimeout } from "node:timers/promises";
import type { Logger } from "pino";
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { SchedulerObserver } from "../scheduler/scheduler.js";
import { type Backlog, readBacklog } from "../store/backlog.js";
import type { Store } from "../store/open-store.js";
import { type Call, codeOf, methodName } from "./http/call.js";

const CALL_BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30];

/** A scrape needs no token, so a label's values come from the contract, never from a user. */
export interface Metrics {
  readonly observer: SchedulerObserver;
  callEnded(call: Call, milliseconds: number): void;
  serve(response: ServerResponse): Promise<void>;
}

interface MetricsOptions {
  readonly store: Store;
  readonly logger: Logger;
  holdsLease(): boolean;
}

export function createMetrics({ store, logger, holdsLease }: MetricsOptions): Metrics {
  const registry = new Registry();
  const registers = [registry];
  const refreshBacklog = watchBacklog(registry, store, logger);
  let watchesProcess = false;

  const calls = new Histogram({
    name: "rollwright_rpc_duration_seconds",
    help: "From a call's headers to the end of its reply.",
    labelNames: ["method", "code"],
    buckets: CALL_BUCKETS,
    registers,
  });
  const lease = new Gauge({
    name: "rollwright_lease_held",
    help: "Whether this replica holds its lease, and so may execute runs.",
    registers,
  });
  const lookups = new Counter({
    name: "rollwright_sheet_cache_lookups_total",
    help: "Reads of a sheet through this replica's caches.",
    labelNames: ["cache", "result"],
    registers,
  });

  function copyLookups(): void {
    lookups.reset();

    for (const [cache, { hits, misses }] of Object.entries(store.sheets.lookups)) {
      lookups.inc({ cache, result: "hit" }, hits);
      lookups.inc({ cache, result: "miss" }, misses);
    }
  }

  async function serve(response: ServerResponse): Promise<void> {
    // These keep sampling the event loop once started, so they start only at the first scrape.
    if (!watchesProcess) collectDefaultMetrics({ register: registry });
    watchesProcess = true;

    await refreshBacklog();
    lease.set(holdsLease() ? 1 : 0);
    copyLookups();

    const text = await registry.metrics();
    response.writeHead(200, { "content-type": registry.contentType, "cache-control": "no-store" });
    response.end(text);
  }

  function callEnded(call: Call, milliseconds: number): void {
    calls.observe({ method: methodName(call.method), code: codeOf(call) }, milliseconds / 1000);
  }

  return { observer: observeScheduler(registry), callEnded, serve };
}

const RUN_BUCKETS = [0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3600];
const ROUND_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5];

function observeScheduler(registry: Registry): SchedulerObserver {
  const registers = [registry];
  const rounds = new Histogram({
    name: "rollwright_round_duration_seconds",
    help: "One exchange of this replica's scheduler with the metadata database.",
    buckets: ROUND_BUCKETS,
    registers,
  });
  const durations = new Histogram({
    name: "rollwright_run_duration_seconds",
    help: "From this replica's claim of a run to its ending.",
    labelNames: ["type", "status", "outcome"],
    buckets: RUN_BUCKETS,
    registers,
  });
  const takeovers = new Counter({
    name: "rollwright_takeovers_total",
    help: "Runs that this replica resumed, and that have lost an owner without a hand-back.",
    registers,
  });

  // The replica that resumes a run counts it. The one that handed it back is about to exit.
  const handBacks = new Counter({
    name: "rollwright_hand_backs_total",
    help: "Runs that this replica resumed, and that every earlier owner handed back.",
    registers,
  });

  return {
    roundPlayed: (milliseconds) => rounds.observe(milliseconds / 1000),

    attemptStarted({ run, finished }): void {
      const start = performance.now();
      if (run.attempt > 1) (run.takeovers > 0 ? takeovers : handBacks).inc();

      void finished.then((result) => {
        if (typeof result === "string") return;

        const labels = { type: run.type, status: result.status, outcome: result.outcome };
        durations.observe(labels, (performance.now() - start) / 1000);
      });
    },
  };
}

/** Well within the ten seconds that Prometheus gives a scrape by default. */
const TIMEOUT_SECONDS = 3;

/** Anyone may scrape, so the metadata database is asked no more often than this. */
const FRESH_MS = 1000;

/** Returns a function that updates the gauges. It never rejects, and its callers share one query. */
export function watchBacklog(
  registry: Registry,
  store: Store,
  logger: Logger,
): () => Promise<void> {
  const db = store.openDedicated({ queryTimeoutSeconds: TIMEOUT_SECONDS });
  const show = createGauges(registry);
  let refreshing = Promise.resolve();
  let freshUntil = 0;

  async function refresh(): Promise<void> {
    const reading = readBacklog(db).catch((error: unknown) => {
      logger.debug({ err: error }, "the backlog could not be read for /metrics");
      return undefined;
    });
    const deadline = setTimeout(TIMEOUT_SECONDS * 1000, undefined, { ref: false });

    show(await Promise.race([reading, deadline]));
    freshUntil = performance.now() + FRESH_MS;
  }

  return () => {
    if (performance.now() >= freshUntil) {
      freshUntil = Number.POSITIVE_INFINITY;
      refreshing = refresh();
    }

    return refreshing;
  };
}

/** Without a backlog its series are left out, since an old figure or a zero would mislead. */
function createGauges(registry: Registry): (backlog: Backlog | undefined) => void {
  function gauge(name: string, labelNames: string[], help: string): Gauge {
    return new Gauge({ name, help, labelNames, registers: [registry] });
  }

  const up = gauge("rollwright_metadata_up", [], "Whether the metadata database answered.");
  const runs = gauge("rollwright_runs", ["status"], "Each task's latest run, on all replicas.");
  const waiting = gauge("rollwright_runs_waiting", ["gate"], "PENDING runs at each gate.");
  const longestWait = gauge(
    "rollwright_longest_wait_seconds",
    ["gate"],
    "How long the oldest run at each gate has been there.",
  );

  return (backlog) => {
    up.set(backlog ? 1 : 0);
    for (const each of [runs, waiting, longestWait]) each.reset();
    if (!backlog) return;

    for (const [status, count] of Object.entries(backlog.runs)) runs.set({ status }, count);
    for (const at of backlog.gates) {
      waiting.set({ gate: at.gate }, at.waiting);
      longestWait.set({ gate: at.gate }, at.longestWaitSeconds);
    }
  };
}

import type { ServerResponse } from "node:http";
import type { Logger } from "pino";
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { SchedulerObserver } from "../../scheduler/observer.js";
import type { Store } from "../../store/open-store.js";
import { type Call, codeOf, methodName } from "../http/call.js";
import { watchBacklog } from "./backlog-metrics.js";
import { observeScheduler } from "./scheduler-metrics.js";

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
    // These sample the event loop for as long as the process lives: only a scraped server pays.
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

import { setTimeout } from "node:timers/promises";
import type { Logger } from "pino";
import { Gauge, type Registry } from "prom-client";
import { type Backlog, readBacklog } from "../../store/backlog.js";
import type { Store } from "../../store/open-store.js";

/** Well within the ten seconds that Prometheus gives a scrape by default. */
const TIMEOUT_SECONDS = 3;

/** Anyone may scrape, so the metadata database is asked no more often than this. */
const FRESH_MS = 1000;

/** Returns what brings the gauges up to date. It never rejects, and its callers share one query. */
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

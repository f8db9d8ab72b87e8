import { Counter, Histogram, type Registry } from "prom-client";
import type { SchedulerObserver } from "../../scheduler/observer.js";

const RUN_BUCKETS = [0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3600];
const ROUND_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5];

export function observeScheduler(registry: Registry): SchedulerObserver {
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

  // Counted by the receiver, since the giver is about to exit and may never be scraped again.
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

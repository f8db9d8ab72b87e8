import { setImmediate } from "node:timers/promises";
import type { Logger } from "pino";
import { playRound } from "../store/scheduling/round.js";
import { type Attempt, startAttempt } from "./attempt.js";
import { createAttempts } from "./attempts.js";
import type { ExecutorOptions, Executors } from "./executor.js";
import { createCreateExecutor } from "./executors/create.js";
import { createExportExecutor } from "./executors/export.js";
import { createMigrateExecutor } from "./executors/migrate.js";
import { takeLease } from "./lease.js";
import { createWakeup } from "./wakeup.js";

/** Told of a replica's work as it goes. It is on the hot path, so it may only count in memory. */
export interface SchedulerObserver {
  roundPlayed(milliseconds: number): void;
  attemptStarted(attempt: Attempt): void;
}

/** Notifications wake a replica. These polls cover lost ones, and store the logs of long runs. */
const IDLE_POLL_MS = 2000;
const BUSY_POLL_MS = 500;
const RETRY_MS = 250;

/** A round can wait behind a large cancel, but not for ever behind a silent network. */
const ROUND_TIMEOUT_SECONDS = 30;

/** After the grace period, how long runs get to stop their statements and be handed back. */
const HAND_BACK_MS = 5000;

export interface SchedulerOptions extends ExecutorOptions {
  readonly logger: Logger;
  readonly concurrency: number;
  readonly leaseSeconds: number;
  /** The features of plans that the executors understand. */
  readonly knownFeatures: string[];
  /** Replaces the real executors, to measure or test the scheduler alone. */
  readonly executors?: Executors;
  readonly observer?: SchedulerObserver;
}

export interface Scheduler {
  holdsLease(): boolean;
  /** Stops claiming, lets runs finish for `graceMs`, then hands the rest back. */
  stop(graceMs: number): Promise<void>;
}

export async function startScheduler(options: SchedulerOptions): Promise<Scheduler> {
  const { store, logger, replica, concurrency, leaseSeconds } = options;
  const executors = options.executors ?? {
    DATABASE_CREATE: createCreateExecutor(options),
    DATABASE_EXPORT: createExportExecutor(options),
    DATABASE_MIGRATE: createMigrateExecutor(options),
  };
  const db = store.openDedicated({ queryTimeoutSeconds: ROUND_TIMEOUT_SECONDS });
  const wakeup = createWakeup();
  const attempts = createAttempts(wakeup.wake);
  let phase: "serving" | "draining" | "abandoning" = "serving";
  let failing = false;

  const lease = await takeLease({
    db: store.openDedicated({ queryTimeoutSeconds: leaseSeconds / 3 }),
    replica,
    seconds: leaseSeconds,
    knownFeatures: options.knownFeatures,
    logger,
    onChange() {
      attempts.stop("lost", (attempt) => !attempt.term.isCurrent());
      wakeup.wake();
    },
  });

  const unsubscribe = store.events.onWork((sender) => {
    // A person's call may be a cancel. Another replica's offer matters only with a slot free.
    if (sender === "" || (sender !== replica && freeSlots() > 0)) wakeup.wake();
  });

  function freeSlots(): number {
    return phase === "serving" ? concurrency - attempts.executing() : 0;
  }

  /** Returns how long to wait if nothing happens. */
  async function round(): Promise<number> {
    const term = lease.term();
    const { report, acknowledge } = attempts.draftReport();
    const start = performance.now();
    const reply = await playRound(db, replica, { ...report, slots: term ? freeSlots() : 0 });
    options.observer?.roundPlayed(performance.now() - start);
    acknowledge(reply);

    // Claims that outlived their term are left alone, and the next round takes them over.
    if (term?.isCurrent()) {
      for (const run of reply.claimed) {
        const attempt = startAttempt(run, term, { executors, replica, logger });
        attempts.add(attempt);
        options.observer?.attemptStarted(attempt);
        if (phase !== "serving") attempt.stop("hand-back");
      }
    }

    const poll = attempts.isEmpty() ? IDLE_POLL_MS : BUSY_POLL_MS;
    return Math.max(Math.min(reply.nextInMs ?? poll, poll), 0);
  }

  async function roundOrRetry(): Promise<number> {
    try {
      const pause = await round();
      if (failing) logger.info("scheduling has resumed");
      failing = false;
      return pause;
    } catch (error) {
      if (!failing) logger.warn({ err: error }, "scheduling is interrupted; trying again");
      failing = true;
      return RETRY_MS;
    }
  }

  function hasEnded(): boolean {
    return phase === "abandoning" || (phase === "draining" && attempts.isEmpty());
  }

  async function loop(): Promise<void> {
    while (!hasEnded()) {
      const pause = await roundOrRetry();
      if (hasEnded()) return;

      await wakeup.wait(pause);
      // Lets the runs whose replies arrived together end in the same round.
      await setImmediate();
    }
  }

  const looping = loop();

  async function stop(graceMs: number): Promise<void> {
    phase = "draining";
    wakeup.wake();

    const handBack = setTimeout(() => attempts.stop("hand-back"), graceMs);
    const abandon = setTimeout(() => {
      phase = "abandoning";
      attempts.stop("lost");
      wakeup.wake();
    }, graceMs + HAND_BACK_MS);

    await looping;
    clearTimeout(handBack);
    clearTimeout(abandon);
    unsubscribe();
    await lease.release();
  }

  return { stop, holdsLease: () => lease.term() !== undefined };
}

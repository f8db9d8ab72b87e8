import type { Logger } from "pino";
import type { Db } from "../store/connection/connect.js";
import { endLease, renewLease } from "../store/scheduling/leases.js";
import { createWakeup } from "./wakeup.js";

const RENEWALS_PER_LEASE = 3;
const RETRY_MS = 250;

/** A replica gives its lease up a little before the database does, in case their clocks drift. */
const TRUSTED_SHARE = 0.9;

/**
 * A term is one unbroken stretch of holding the lease. An attempt belongs to the term that claimed
 * it, and may send nothing once that term is over, even if the replica has won a new lease since:
 * in the gap, another replica may have taken the run over.
 */
export interface Term {
  /** Reads the clock, so it is right even before the timers of a frozen process have fired. */
  isCurrent(): boolean;
}

export interface Lease {
  /** Undefined while the lease is not held. */
  term(): Term | undefined;
  release(): Promise<void>;
}

interface LeaseOptions {
  readonly db: Db;
  readonly replica: string;
  readonly seconds: number;
  readonly knownFeatures: string[];
  readonly logger: Logger;
  /** Called when a term ends or begins. */
  onChange(): void;
}

/** Takes the lease, and renews it until it is released. */
export async function takeLease(options: LeaseOptions): Promise<Lease> {
  const { db, replica, seconds, logger, onChange } = options;
  const wakeup = createWakeup();
  let current: Term | undefined;
  let validUntil = 0;
  let expiry: NodeJS.Timeout | undefined;
  let released = false;

  function expire(): void {
    validUntil = 0;
    logger.warn("the lease could not be renewed in time; stopping this replica's runs");
    onChange();
  }

  async function renew(): Promise<void> {
    // Counted from the send, so that it always ends here before it ends in the database.
    const until = performance.now() + seconds * 1000 * TRUSTED_SHARE;
    await renewLease(db, replica, seconds, options.knownFeatures);
    if (released) return;

    const unbroken = current?.isCurrent();
    validUntil = until;
    clearTimeout(expiry);
    expiry = setTimeout(expire, until - performance.now());
    if (unbroken) return;

    const term: Term = { isCurrent: () => current === term && performance.now() < validUntil };
    current = term;
    onChange();
  }

  async function keepRenewing(): Promise<void> {
    const interval = (seconds * 1000) / RENEWALS_PER_LEASE;
    await wakeup.wait(interval);

    while (!released) {
      const pause = await renew().then(
        () => interval,
        (error: unknown) => {
          logger.debug({ err: error }, "renewing the lease failed");
          return RETRY_MS;
        },
      );
      await wakeup.wait(pause);
    }
  }

  await renew();
  const renewing = keepRenewing();

  return {
    term: () => (current?.isCurrent() ? current : undefined),

    async release() {
      released = true;
      current = undefined;
      clearTimeout(expiry);
      wakeup.wake();
      await renewing;
      await endLease(db, replica).catch((error: unknown) =>
        logger.warn({ err: error }, "the lease could not be released, and will run out"),
      );
    },
  };
}

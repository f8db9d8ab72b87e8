import type { Db } from "./db.js";
import { errorCode } from "./unavailable.js";

const INTERVAL_MS = 1000;

export interface Heartbeat {
  ping(): Promise<void>;
  stop(): void;
}

/**
 * Notices a database that has gone silent. No timeout on ordinary queries could do that soon enough,
 * because storing a large plan rightly takes long. `probe` must have a short query timeout.
 */
export function startHeartbeat(probe: Db, onSilence: () => void): Heartbeat {
  let underWay: Promise<void> | undefined;

  async function beat(): Promise<void> {
    try {
      await probe.$client`select 1`;
    } catch (error) {
      if (isSilence(error)) onSilence();
      throw error;
    } finally {
      underWay = undefined;
    }
  }

  function ping(): Promise<void> {
    underWay ??= beat();
    return underWay;
  }

  const timer = setInterval(() => ping().catch(() => undefined), INTERVAL_MS).unref();

  return { ping, stop: () => clearInterval(timer) };
}

/** A mere timeout is not enough: a stall of this process causes one too, but its cancel is answered. */
function isSilence(error: unknown): boolean {
  const cause = error instanceof Error ? error.cause : undefined;

  return errorCode(error) === "CONNECT_TIMEOUT" || errorCode(cause) === "CANCEL_UNANSWERED";
}

import { setTimeout } from "node:timers/promises";
import { createLinkedAbortController } from "@connectrpc/connect/protocol";

const RECHECK_MS = 2000;

/** A signal that aborts with `signal`, or with the first rejection of the repeated `check`. */
export function keepChecking(signal: AbortSignal, check: () => Promise<unknown>): AbortSignal {
  const controller = createLinkedAbortController(signal);

  async function repeat(): Promise<never> {
    for (;;) {
      await setTimeout(RECHECK_MS, undefined, { signal, ref: false });
      await check();
    }
  }

  repeat().catch((error: unknown) => controller.abort(error));
  return controller.signal;
}

// A memory budget for large uploads. Each call reserves its share before its body is read, so many
// uploads at once take turns and cannot exhaust the replica's memory.

/** The largest upload, with space beside it for a few of middling size. */
const BUDGET_BYTES = 192 * 1024 * 1024;

/** One call's claim on memory. It holds nothing until `take` is called. */
export interface Reservation {
  /** Waits for its turn, or rejects when the caller leaves. Only the first call counts. */
  take(bytes: number): Promise<void>;
  release(): void;
  /** Releases once the reply has been sent, or the caller has left. */
  releaseAtEnd(): void;
}

/** Bounds the memory of all large requests together. The others wait unread, in order. */
export interface UploadBudget {
  reserve(ended: AbortSignal): Reservation;
}

interface Claim {
  readonly bytes: number;
  admit(): void;
}

export function createUploadBudget(): UploadBudget {
  const waiting = new Set<Claim>();
  let free = BUDGET_BYTES;

  function admitWaiting(): void {
    for (const claim of waiting) {
      if (claim.bytes > free) return;

      free -= claim.bytes;
      waiting.delete(claim);
      claim.admit();
    }
  }

  function waitFor(bytes: number, ended: AbortSignal): Promise<void> {
    return new Promise((admit, reject) => {
      const claim = { bytes, admit };

      whenAborted(ended, () => {
        reject(ended.reason);
        if (waiting.delete(claim)) admitWaiting();
      });
      if (ended.aborted) return;

      waiting.add(claim);
      admitWaiting();
    });
  }

  function reserve(ended: AbortSignal): Reservation {
    let held = 0;

    async function take(wanted: number): Promise<void> {
      if (held > 0) return;

      const bytes = Math.min(wanted, BUDGET_BYTES);
      await waitFor(bytes, ended);
      held = bytes;
    }

    function release(): void {
      free += held;
      held = 0;
      admitWaiting();
    }

    return { take, release, releaseAtEnd: () => whenAborted(ended, release) };
  }

  return { reserve };
}

function whenAborted(signal: AbortSignal, listener: () => void): void {
  if (signal.aborted) listener();
  else signal.addEventListener("abort", listener, { once: true });
}

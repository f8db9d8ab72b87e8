// A memory budget for large uploads. Each call books its share before its body is read, so many
// uploads at once take turns and cannot exhaust the replica's memory.

/** The largest upload, with space beside it for a few of middling size. */
const ROOM_BYTES = 192 * 1024 * 1024;

/** One call's claim on memory. It holds nothing until `take` is called. */
export interface Booking {
  /** Waits for its turn, or rejects when the caller leaves. Only the first call counts. */
  take(bytes: number): Promise<void>;
  release(): void;
  /** Releases once the reply has been sent, or the caller has left. */
  releaseAtEnd(): void;
}

/** Bounds the memory of all large requests together. The others wait unread, in order. */
export interface UploadRoom {
  book(ended: AbortSignal): Booking;
}

interface Claim {
  readonly bytes: number;
  admit(): void;
}

export function createUploadRoom(): UploadRoom {
  const waiting = new Set<Claim>();
  let free = ROOM_BYTES;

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

  function book(ended: AbortSignal): Booking {
    let held = 0;

    async function take(wanted: number): Promise<void> {
      if (held > 0) return;

      const bytes = Math.min(wanted, ROOM_BYTES);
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

  return { book };
}

function whenAborted(signal: AbortSignal, act: () => void): void {
  if (signal.aborted) act();
  else signal.addEventListener("abort", act, { once: true });
}

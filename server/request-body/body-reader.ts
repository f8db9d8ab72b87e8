import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectError } from "@connectrpc/connect";
import { Reason, refusal } from "../refusal.js";

/** A body must keep this pace, about half a megabit a second, and may fall this far behind it. */
const MIN_BYTES_PER_MS = 64;
const MAX_LAG_MS = 30_000;

const DISCARD_TIMEOUT_MS = 30_000;
const HTTP2_HEAD_START_MS = 2000;

export interface BodyReader {
  /** The body's next `count` bytes as they arrive, or fewer if it ends first. */
  read(count: number): AsyncGenerator<Uint8Array>;
  /** Leaves the rest unread, for whoever discards it. */
  close(): void;
}

/** Gives up on a sender that is too slow, since others may be waiting for the memory it holds. */
export function createBodyReader(body: AsyncIterable<Uint8Array>): BodyReader {
  const chunks = body[Symbol.asyncIterator]();
  let allowanceMs = MAX_LAG_MS;
  let rest: Uint8Array | undefined;

  async function nextChunk(): Promise<Uint8Array | undefined> {
    const start = performance.now();
    const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
      const timer = setTimeout(() => reject(tooSlow()), Math.max(allowanceMs, 1));

      chunks
        .next()
        .then(resolve, () => reject(refusal(Reason.CANCELED, "the caller hung up")))
        .finally(() => clearTimeout(timer));
    });
    if (next.done) return undefined;

    const earnedMs = next.value.length / MIN_BYTES_PER_MS - (performance.now() - start);
    allowanceMs = Math.min(allowanceMs + earnedMs, MAX_LAG_MS);
    return next.value;
  }

  async function* read(count: number): AsyncGenerator<Uint8Array> {
    for (let left = count; left > 0; ) {
      const chunk = rest ?? (await nextChunk());
      if (!chunk) return;

      const part = chunk.subarray(0, left);
      rest = part.length < chunk.length ? chunk.subarray(part.length) : undefined;
      left -= part.length;
      yield part;
    }
  }

  return { read, close: () => void chunks.return?.().catch(() => undefined) };
}

function tooSlow(): ConnectError {
  const message = "the request's body arrives too slowly; check the connection and send it again";

  return refusal(Reason.REQUEST_TOO_SLOW, message);
}

/** When a reply may start and end without cutting off a client that is still sending. */
interface Discarding {
  readonly toStart?: Promise<unknown>;
  readonly toEnd?: Promise<unknown>;
}

/** Throws away the rest of a refused body: many clients read no reply until they have sent it all. */
export function discardBody(request: IncomingMessage, response: ServerResponse): Discarding {
  if (request.readableEnded) return {};

  const signal = AbortSignal.timeout(DISCARD_TIMEOUT_MS);

  // For HTTP/2, this socket stands for the one stream.
  const discarded = finished(request.resume(), { signal }).catch(() => request.socket?.destroy());

  // Node's client resets a stream whose reply comes while it still has 10 MB to send.
  if (request.httpVersionMajor === 2) {
    const headStart = sleep(HTTP2_HEAD_START_MS, undefined, { ref: false });
    return { toStart: Promise.race([discarded, headStart]) };
  }

  return response.shouldKeepAlive ? {} : { toEnd: discarded };
}

import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream/promises";
import { setTimeout } from "node:timers/promises";

const DISCARD_TIMEOUT_MS = 30_000;
const HTTP2_HEAD_START_MS = 2000;

/** When a reply may start and end without cutting off a client that is still sending. */
interface Clearance {
  readonly toStart?: Promise<unknown>;
  readonly toEnd?: Promise<unknown>;
}

/** Throws away the rest of a refused body: many clients read no reply until they have sent it all. */
export function discardBody(request: IncomingMessage, response: ServerResponse): Clearance {
  if (request.readableEnded) return {};

  const signal = AbortSignal.timeout(DISCARD_TIMEOUT_MS);

  // For HTTP/2, this socket stands for the one stream.
  const discarded = finished(request.resume(), { signal }).catch(() => request.socket?.destroy());

  // Node's client resets a stream whose reply comes while it still has 10 MB to send.
  if (request.httpVersionMajor === 2) {
    const patience = setTimeout(HTTP2_HEAD_START_MS, undefined, { ref: false });
    return { toStart: Promise.race([discarded, patience]) };
  }

  return response.shouldKeepAlive ? {} : { toEnd: discarded };
}

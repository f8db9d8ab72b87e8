import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream/promises";

const DISCARD_TIMEOUT_MS = 30_000;

/**
 * Throws away what is left of a request's body, because many clients read no reply until they have
 * sent it all. Resolves when the reply may end without cutting them off.
 */
export async function discardBody(
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (request.readableEnded) return;

  const discarded = finished(request.resume(), { signal: AbortSignal.timeout(DISCARD_TIMEOUT_MS) })
    // For HTTP/2, this socket stands for the one stream.
    .catch(() => request.socket?.destroy());

  const endClosesConnection = request.httpVersionMajor === 1 && !response.shouldKeepAlive;
  if (endClosesConnection) await discarded;
}

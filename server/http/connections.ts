import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session } from "node:http2";
import type { Server, Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** How long a new connection may take to send a request's headers. */
const FIRST_REQUEST_TIMEOUT_MS = 60_000;

const REPLY_GRACE_MS = 5000;
const GOODBYE_GRACE_MS = 250;
const POLL_MS = 10;

/**
 * Returns a function that closes all of a polyglot server's connections, after their replies have
 * had some time to end. Node's own tracking and timeouts never start for such a server.
 */
export function trackConnections(server: Server): () => Promise<void> {
  const sockets = new Set<Socket>();
  const sessions = new Set<Http2Session>();
  const replies = new Set<ServerResponse>();
  const used = new WeakSet<Socket>();

  // This fires again when the socket is passed on to the server of its protocol.
  server.on("connection", (socket) => {
    if (sockets.has(socket)) return;
    keepUntilClosed(sockets, socket);

    // Otherwise each HTTP/2 call waits for a delayed acknowledgement.
    socket.setNoDelay(true);

    const timer = setTimeout(() => {
      // An HTTP/2 session has been sent its settings.
      if (!used.has(socket) && socket.bytesWritten === 0) socket.destroy();
    }, FIRST_REQUEST_TIMEOUT_MS).unref();
    socket.once("close", () => clearTimeout(timer));
  });

  server.on("session", (session: Http2Session) => keepUntilClosed(sessions, session));

  server.on("request", (request: IncomingMessage, response: ServerResponse) => {
    if (request.httpVersionMajor === 1) used.add(request.socket);
    keepUntilClosed(replies, response);
  });

  return async () => {
    for (const session of sessions) session.close();
    await untilEmpty(replies, REPLY_GRACE_MS);
    await untilEmpty(sessions, GOODBYE_GRACE_MS);

    for (const socket of sockets) socket.destroy();
  };
}

function keepUntilClosed<Item extends EventEmitter>(items: Set<Item>, item: Item): void {
  items.add(item);
  item.once("close", () => items.delete(item));
}

async function untilEmpty(items: ReadonlySet<unknown>, timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;

  while (items.size > 0 && performance.now() < deadline) await sleep(POLL_MS);
}

import { type EventEmitter, once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session } from "node:http2";
import { type AddressInfo, isIPv6, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { TLSSocket } from "node:tls";
import { createServer } from "@httptoolkit/httpolyglot";
import type { Logger } from "pino";
import { errorCode } from "../../store/errors.js";
import { type ServerSettings, StartError } from "../settings.js";
import { createTlsServer } from "./server-tls.js";

/** Longer than the idle limit of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 75_000;

/** Node's default of 10 MB would refuse new streams while a large sheet is being sent. */
const SESSION_MEMORY_MB = 512;

const PROBES = ["/healthz", "/readyz"];

const LOOPBACK_FOR_WILDCARD: Readonly<Record<string, string>> = {
  "0.0.0.0": "127.0.0.1",
  "::": "::1",
};

/** HTTP/2 requests arrive through Node's compatibility layer, in the same shape. */
export type RequestHandler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

export interface Listener {
  readonly url: string;
  /** Until this is called, probes hear that the server is starting and other requests wait. */
  serve(handler: RequestHandler): void;
  /** Frees the port, lets replies end, and closes every connection. May be called twice. */
  close(): Promise<void>;
}

type Address = Pick<ServerSettings, "host" | "port" | "tlsCert" | "tlsKey">;

/** Takes one port for HTTP/1.1 and HTTP/2. With a certificate, only probes may come without TLS. */
export async function listen(address: Address, logger: Logger): Promise<Listener> {
  const { host, port, tlsCert: cert, tlsKey: key } = address;
  const tls = cert && key ? createTlsServer({ cert, key }, logger) : undefined;
  const early: (() => void)[] = [];
  let handler: RequestHandler | undefined;

  function dispatch(request: IncomingMessage, response: ServerResponse): void {
    const { encrypted } = request.socket as Partial<TLSSocket>;

    if (tls && !encrypted && !PROBES.includes(pathOf(request))) {
      sendText(response, 400, "this port serves TLS; use https://");
    } else if (handler) {
      handler(request, response).catch((error: unknown) => {
        logger.debug({ err: error }, "a reply could not be sent");
        response.destroy();
      });
    } else if (pathOf(request) === "/healthz") {
      sendText(response, 200, "ok");
    } else if (pathOf(request) === "/readyz") {
      sendText(response, 503, "starting");
    } else {
      early.push(() => dispatch(request, response));
    }
  }

  function serve(ready: RequestHandler): void {
    handler = ready;
    for (const resume of early.splice(0)) resume();
  }

  const server = createServer(
    {
      http: { keepAliveTimeout: KEEP_ALIVE_MS },
      http2: { maxSessionMemory: SESSION_MEMORY_MB },
      tls: tls?.server,
    },
    dispatch,
  );
  const closeConnections = trackConnections(server);

  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    tls?.close();
    throw new StartError(explain(errorCode(error), host, port), { cause: error });
  }
  server.on("error", (error) => logger.error({ err: error }, "a connection was not accepted"));

  let closed: Promise<void> | undefined;
  async function closeOnce(): Promise<void> {
    server.close();
    tls?.close();
    if (!handler) serve(async (_, response) => sendText(response, 503, "the server did not start"));

    await closeConnections();
  }

  const url = urlOf(tls ? "https" : "http", host, (server.address() as AddressInfo).port);
  return { url, serve, close: () => (closed ??= closeOnce()) };
}

function urlOf(scheme: string, host: string, port: number): string {
  const reachable = LOOPBACK_FOR_WILDCARD[host] ?? host;

  return `${scheme}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}

function explain(code: string | undefined, host: string, port: number): string {
  switch (code) {
    case "EADDRINUSE":
      return `Port ${port} on ${host} is already in use. Stop what uses it, or pass another --port.`;
    case "EACCES":
      return `This user may not listen on port ${port}. Pass a --port above 1023.`;
    default:
      return `Cannot listen on ${host} (${code}). Pass a --host that is an address of this machine.`;
  }
}

/** How long a new connection may take to send a request's headers. */
const FIRST_REQUEST_TIMEOUT_MS = 60_000;

const REPLY_GRACE_MS = 5000;
const GOODBYE_GRACE_MS = 250;
const POLL_MS = 10;

/**
 * Returns a function that closes all of a polyglot server's connections, after their replies have
 * had some time to end. Node's own tracking and timeouts never start for such a server.
 */
function trackConnections(server: Server): () => Promise<void> {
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

export function pathOf(request: IncomingMessage): string {
  return request.url?.split("?", 1)[0] ?? "";
}

export function sendText(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, {
    "content-type": "text/plain; charset=utf-8",
    "cache-control": "no-store",
  });
  response.end(`${text}\n`);
}

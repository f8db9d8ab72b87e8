import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { createServer } from "@httptoolkit/httpolyglot";
import type { Logger } from "pino";
import { errorCode } from "../../store/unavailable.js";
import { StartError } from "../start-error.js";
import { trackConnections } from "./connections.js";
import { pathOf, sendText } from "./plain-text.js";

/** Longer than the idle limit of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 75_000;

/** Node's default of 10 MB would refuse new streams while a large sheet is being sent. */
const SESSION_MEMORY_MB = 512;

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

/** Takes one port for HTTP/1.1 and cleartext HTTP/2. */
export async function listen(host: string, port: number, logger: Logger): Promise<Listener> {
  const early: (() => void)[] = [];
  let handler: RequestHandler | undefined;

  function dispatch(request: IncomingMessage, response: ServerResponse): void {
    if (handler) {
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
    { http: { keepAliveTimeout: KEEP_ALIVE_MS }, http2: { maxSessionMemory: SESSION_MEMORY_MB } },
    dispatch,
  );
  const closeConnections = trackConnections(server);

  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    throw new StartError(explain(errorCode(error), host, port), { cause: error });
  }
  server.on("error", (error) => logger.error({ err: error }, "a connection was not accepted"));

  let closed: Promise<void> | undefined;
  async function closeOnce(): Promise<void> {
    server.close();
    if (!handler) serve(async (_, response) => sendText(response, 503, "the server did not start"));

    await closeConnections();
  }

  const url = urlOf(host, (server.address() as AddressInfo).port);
  return { url, serve, close: () => (closed ??= closeOnce()) };
}

function urlOf(host: string, port: number): string {
  const reachable = LOOPBACK_FOR_WILDCARD[host] ?? host;

  return `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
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

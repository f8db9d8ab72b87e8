import type { IncomingMessage, ServerResponse } from "node:http";
import type { UniversalHandler, UniversalServerRequest } from "@connectrpc/connect/protocol";
import {
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import type { Logger } from "pino";
import type { Metrics } from "../metrics/metrics.js";
import { beginCall } from "./call.js";
import type { ServeConsole } from "./console-files.js";
import type { ApplyCors } from "./cors.js";
import { discardBody } from "./discard-body.js";
import type { RequestHandler } from "./listen.js";
import { pathOf, sendText } from "./plain-text.js";
import type { Readiness } from "./readiness.js";
import { type Guards, serveCall } from "./serve-call.js";

interface Site {
  readonly handlers: readonly UniversalHandler[];
  readonly guards: Guards;
  readonly applyCors: ApplyCors;
  readonly serveConsole: ServeConsole;
  readonly readiness: Readiness;
  readonly metrics: Metrics;
  readonly logger: Logger;
}

/** Everything that the port serves, by path. */
export function createRequestHandler(site: Site): RequestHandler {
  const rpcs = new Map(site.handlers.map((handler) => [handler.requestPath, handler]));

  return async (request, response) => {
    if (site.applyCors(request, response)) return;

    const handler = rpcs.get(pathOf(request));

    await (handler
      ? serveRpc(site, handler, request, response)
      : servePage(site, request, response));
  };
}

/** Whatever is not an RPC. */
async function servePage(
  { readiness, metrics, serveConsole }: Site,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  switch (pathOf(request)) {
    case "/healthz":
      return sendText(response, 200, "ok");
    case "/readyz": {
      const obstacle = await readiness.obstacle();
      return sendText(response, obstacle ? 503 : 200, obstacle ?? "ok");
    }
    case "/metrics":
      return metrics.serve(response);
    default:
      if (await serveConsole(request, response)) return;
      return sendText(response, 404, "not found; RPCs are at /rollwright.v1.<Service>/<Method>");
  }
}

async function serveRpc(
  { guards, metrics, logger }: Site,
  handler: UniversalHandler,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const universal = toUniversal(request, response);
  if (!universal) return sendText(response, 400, "the request's headers are malformed");

  const start = performance.now();
  const call = beginCall(handler.method, request.socket.remoteAddress ?? "", logger);
  response.setHeader("x-request-id", call.requestId);

  const reply = await serveCall(handler, universal, call, guards);

  // Such a stream goes on reading while it replies.
  const isStillReading = handler.method.methodKind === "bidi_streaming" && !call.failure;
  const clearance = isStillReading ? undefined : discardBody(request, response);
  await clearance?.toStart;

  // Connect's promise for a reply never settles once all is sent, so the body itself ends the call.
  async function* body(): AsyncGenerator<Uint8Array> {
    try {
      yield* reply.body ?? [];
    } finally {
      call.log();
      metrics.callEnded(call, performance.now() - start);
    }
    await clearance?.toEnd;
  }

  await universalResponseToNodeResponse({ ...reply, body: body() }, response);
}

function toUniversal(
  request: IncomingMessage,
  response: ServerResponse,
): UniversalServerRequest | undefined {
  // Connect's own body destroys the connection when reading stops early, and the error with it.
  const body = { [Symbol.asyncIterator]: () => request.iterator({ destroyOnReturn: false }) };

  try {
    return { ...universalRequestFromNodeRequest(request, response, undefined, undefined), body };
  } catch {
    return undefined;
  }
}

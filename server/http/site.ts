import type { IncomingMessage, ServerResponse } from "node:http";
import type { UniversalHandler, UniversalServerRequest } from "@connectrpc/connect/protocol";
import {
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import type { Logger } from "pino";
import { createAuthenticator } from "../access/authenticate.js";
import { createAuthorizer } from "../access/authorize.js";
import { createAuditor } from "../audit/auditor.js";
import type { Dependencies } from "../dependencies.js";
import type { Metrics } from "../metrics/metrics.js";
import { discardBody } from "../request-body/body-reader.js";
import { createUploadRoom } from "../request-body/upload-room.js";
import { createRoutes } from "../routes.js";
import type { Readiness } from "../services/health-service.js";
import { beginCall } from "./call.js";
import { createConsoleServer, type ServeConsole } from "./console-files.js";
import { type ApplyCors, createCors } from "./cors.js";
import { pathOf, type RequestHandler, sendText } from "./listen.js";
import { type Guards, serveCall } from "./serve-call.js";

interface SiteOptions {
  readonly readiness: Readiness;
  readonly metrics: Metrics;
  readonly adminToken: string;
  readonly corsOrigins: readonly string[];
}

/** Puts together all that the port serves. */
export function createSite(dependencies: Dependencies, options: SiteOptions): RequestHandler {
  const { readiness, metrics, adminToken, corsOrigins } = options;
  const { store, logger } = dependencies;
  const guards: Guards = {
    authenticate: createAuthenticator(store.db, adminToken),
    authorizer: createAuthorizer(),
    auditor: createAuditor(store.db, logger),
    uploadRoom: createUploadRoom(),
  };

  return createRequestHandler({
    handlers: createRoutes(dependencies, readiness, guards),
    guards,
    applyCors: createCors(corsOrigins),
    serveConsole: createConsoleServer(),
    readiness,
    metrics,
    logger,
  });
}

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

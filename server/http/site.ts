import { createAuthenticator } from "../access/authenticate.js";
import { createAuthorizer } from "../access/authorize.js";
import { createAuditor } from "../audit/auditor.js";
import type { Dependencies } from "../dependencies.js";
import type { Metrics } from "../metrics/metrics.js";
import { createUploadRoom } from "../request-body/upload-room.js";
import { createRoutes } from "../routes.js";
import type { Readiness } from "../services/health-service.js";
import { createConsoleServer } from "./console-files.js";
import { createCors } from "./cors.js";
import { pathOf, type RequestHandler, sendText } from "./listen.js";
import { type CallDependencies, serveCall } from "./serve-call.js";

interface SiteOptions {
  readonly readiness: Readiness;
  readonly metrics: Metrics;
  readonly adminToken: string;
  readonly corsOrigins: readonly string[];
}

/** Everything that the port serves, by path: RPCs, probes, metrics and the console. */
export function createSite(dependencies: Dependencies, options: SiteOptions): RequestHandler {
  const { readiness, metrics, adminToken, corsOrigins } = options;
  const { store, logger } = dependencies;
  const forCalls: CallDependencies = {
    authenticate: createAuthenticator(store.db, adminToken),
    authorizer: createAuthorizer(),
    auditor: createAuditor(store.db, logger),
    uploadRoom: createUploadRoom(),
    metrics,
    logger,
  };

  const handlers = createRoutes(dependencies, readiness, forCalls);
  const rpcs = new Map(handlers.map((handler) => [handler.requestPath, handler]));
  const applyCors = createCors(corsOrigins);
  const serveConsole = createConsoleServer();

  return async (request, response) => {
    if (applyCors(request, response)) return;

    const path = pathOf(request);
    const handler = rpcs.get(path);
    if (handler) return serveCall(forCalls, handler, request, response);

    switch (path) {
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
  };
}

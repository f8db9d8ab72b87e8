import { createAuthorizer } from "./access/authorize.js";
import { createAuditor } from "./audit/auditor.js";
import { createAuthenticator } from "./authenticate.js";
import type { Dependencies } from "./dependencies.js";
import { createConsoleServer } from "./http/console-files.js";
import { createCors } from "./http/cors.js";
import type { RequestHandler } from "./http/listen.js";
import type { Readiness } from "./http/readiness.js";
import { createRequestHandler } from "./http/request-handler.js";
import type { Guards } from "./http/serve-call.js";
import { createUploadRoom } from "./http/upload-room.js";
import type { Metrics } from "./metrics/metrics.js";
import { createRoutes } from "./routes.js";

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

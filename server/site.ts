import { createAuthenticator } from "./authenticate.js";
import type { Dependencies } from "./dependencies.js";
import type { RequestHandler } from "./http/listen.js";
import type { Readiness } from "./http/readiness.js";
import { createRequestHandler } from "./http/request-handler.js";
import { createRoutes } from "./routes.js";

interface SiteOptions {
  readonly readiness: Readiness;
  readonly adminToken: string;
  readonly corsOrigins: readonly string[];
}

/** Puts together all that the port serves. */
export function createSite(dependencies: Dependencies, options: SiteOptions): RequestHandler {
  const { readiness, adminToken } = options;

  return createRequestHandler({
    handlers: createRoutes(dependencies, readiness),
    authenticate: createAuthenticator(adminToken),
    readiness,
    logger: dependencies.logger,
  });
}

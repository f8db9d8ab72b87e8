import type { IncomingMessage, ServerResponse } from "node:http";
import { cors } from "@connectrpc/connect";
import { createAuditor } from "../access/audit.js";
import { createAuthorizer } from "../access/authorize.js";
import { createAuthenticator } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import type { Metrics } from "../metrics.js";
import { createUploadBudget } from "../request-body/upload-budget.js";
import { createRoutes } from "../routes.js";
import type { WhyNotReady } from "../services/health-service.js";
import { StartError } from "../settings.js";
import { createConsoleServer } from "./console-files.js";
import { pathOf, type RequestHandler, sendText } from "./listen.js";
import { type CallDependencies, serveCall } from "./serve-call.js";

interface SiteOptions {
  readonly whyNotReady: WhyNotReady;
  readonly metrics: Metrics;
  readonly adminToken: string;
  readonly corsOrigins: readonly string[];
}

/** Everything that the port serves, by path: RPCs, probes, metrics and the console. */
export function createSite(dependencies: Dependencies, options: SiteOptions): RequestHandler {
  const { whyNotReady, metrics, adminToken, corsOrigins } = options;
  const { store, logger } = dependencies;
  const forCalls: CallDependencies = {
    authenticate: createAuthenticator(store.db, adminToken),
    authorizer: createAuthorizer(),
    auditor: createAuditor(store.db, logger),
    uploadBudget: createUploadBudget(),
    metrics,
    logger,
  };

  const handlers = createRoutes(dependencies, whyNotReady, forCalls);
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
        const problem = await whyNotReady();
        return sendText(response, problem ? 503 : 200, problem ?? "ok");
      }
      case "/metrics":
        return metrics.serve(response);
      default:
        if (await serveConsole(request, response)) return;
        return sendText(response, 404, "not found; RPCs are at /rollwright.v1.<Service>/<Method>");
    }
  };
}

const PREFLIGHT_HEADERS = {
  "access-control-allow-methods": cors.allowedMethods.join(", "),
  "access-control-allow-headers": [...cors.allowedHeaders, "Authorization"].join(", "),
  // Chromium remembers a preflight for no longer than this.
  "access-control-max-age": "7200",
};
const EXPOSED_HEADERS = [...cors.exposedHeaders, "X-Request-Id", "WWW-Authenticate"].join(", ");

/** Adds the headers for a listed origin. Returns true if it has answered a preflight. */
export type ApplyCors = (request: IncomingMessage, response: ServerResponse) => boolean;

export function createCors(origins: readonly string[]): ApplyCors {
  const listed = new Set(origins.map(normalise));

  return (request, response) => {
    if (listed.size === 0) return false;
    response.setHeader("vary", "Origin");

    const { origin = "" } = request.headers;
    if (!listed.has(origin)) return false;
    response.setHeader("access-control-allow-origin", origin);

    if (request.method === "OPTIONS") {
      response.writeHead(204, PREFLIGHT_HEADERS).end();
      return true;
    }

    response.setHeader("access-control-expose-headers", EXPOSED_HEADERS);
    return false;
  };
}

/** As browsers send it: in lower case, with no default port and no slash at the end. */
function normalise(origin: string): string {
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  if (url && url.href === `${url.origin}/` && !origin.includes("*")) return url.origin;

  throw new StartError(
    `${JSON.stringify(origin)} is not a web origin. List each one in full, with no path and no *, ` +
      "such as https://tools.example.com.",
  );
}

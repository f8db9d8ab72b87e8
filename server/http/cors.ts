import type { IncomingMessage, ServerResponse } from "node:http";
import { cors } from "@connectrpc/connect";
import { StartError } from "../settings.js";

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

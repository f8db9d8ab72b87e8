import { readdir, readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { extname, join, relative, sep } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { pathOf } from "./listen.js";

/** The console's build, beside the compiled server. */
const FOLDER = join(import.meta.dirname, "..", "..", "web");

const TYPES: Readonly<Record<string, string>> = {
  ".css": "text/css; charset=utf-8",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".md": "text/plain; charset=utf-8",
  ".svg": "image/svg+xml",
};

const SECURITY_HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; "),
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

interface File {
  readonly type: string;
  readonly plain: Buffer;
  readonly gzipped: Buffer;
}

/** Answers, and resolves to true, if the request is for a file or a page of the console. */
export type ServeConsole = (request: IncomingMessage, response: ServerResponse) => Promise<boolean>;

/** The files are read once, at the first request. No path from a request reaches the disk. */
export function createConsoleServer(): ServeConsole {
  let loading: Promise<Map<string, File>> | undefined;

  return async (request, response) => {
    if (request.method !== "GET" && request.method !== "HEAD") return false;

    loading ??= loadFiles();
    const files = await loading;
    const path = pathOf(request);
    const isPage = path === "/" || request.headers.accept?.includes("text/html");
    const file = files.get(path) ?? (isPage ? files.get("/index.html") : undefined);
    if (!file) return false;

    const takesGzip = /\bgzip\b(?!;q=0(?![.\d]))/.test(String(request.headers["accept-encoding"]));
    const body = takesGzip ? file.gzipped : file.plain;
    const isHashed = files.has(path) && path.startsWith("/assets/");

    response.writeHead(200, {
      ...SECURITY_HEADERS,
      ...(takesGzip && { "content-encoding": "gzip" }),
      "content-type": file.type,
      "content-length": body.length,
      "cache-control": isHashed ? "public, max-age=31536000, immutable" : "no-cache",
      vary: "accept, accept-encoding",
    });
    if (request.method === "GET") response.write(body);
    response.end();
    return true;
  };
}

async function loadFiles(): Promise<Map<string, File>> {
  // Run from its source, the server has no console.
  const names = await readdir(FOLDER, { recursive: true }).catch(() => []);
  const files = new Map<string, File>();

  for (const path of names.map((name) => join(FOLDER, name))) {
    const type = TYPES[extname(path)];
    if (!type) continue;

    const plain = await readFile(path);
    const gzipped = await promisify(gzip)(plain);
    files.set(`/${relative(FOLDER, path).replaceAll(sep, "/")}`, { type, plain, gzipped });
  }
  return files;
}

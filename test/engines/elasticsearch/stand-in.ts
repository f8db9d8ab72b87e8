import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import type { Authority } from "../../support/certificates.js";
import { type Answer, Data, type Json, Refusal } from "./stand-in-data.js";
import { createRoutes, type ProductName } from "./stand-in-routes.js";
import { Tasks } from "./stand-in-tasks.js";

export interface StandInOptions {
  product?: ProductName;
  /** Serves TLS for 127.0.0.1, and demands a client certificate of this authority. */
  authority?: Authority;
  /** Demands this account, or `apiKey`. */
  account?: { username: string; password: string };
  apiKey?: string;
  roles?: string[];
}

export interface Received {
  /** The method and the target, as they were on the wire. */
  line: string;
  body: string;
  headers: IncomingMessage["headers"];
}

/** Answers in the stand-in's place, or leaves the request to it by giving undefined. */
type Interceptor = (received: Received, response: ServerResponse) => Answer | "taken" | undefined;

/**
 * A single-node cluster on loopback that keeps its data in memory, and gives the documented replies.
 * Closing it throws if it met a request that it does not know.
 */
export async function startStandIn(options: StandInOptions = {}) {
  const { product = "elasticsearch", authority, roles = [] } = options;
  const data = new Data();
  const tasks = new Tasks();
  const routes = createRoutes(product, roles, data, tasks);
  const received: Received[] = [];
  const interceptors: Interceptor[] = [];
  const unknown: string[] = [];

  async function route(request: Received): Promise<Answer> {
    const [method = "", target = ""] = request.line.split(" ");
    const [path = "", search] = target.split("?");
    const { filter_path, ...query } = Object.fromEntries(new URLSearchParams(search));

    for (const [signature, answer] of routes) {
      const [methods = "", pattern = "", ...known] = signature.split(" ");
      const names = methods.split(",").includes(method) && match(pattern, path);
      if (!names) continue;

      const odd = Object.keys(query).find((name) => !known.includes(name));
      const reason = `request [${path}] contains unrecognized parameter: [${odd}]`;
      if (odd) throw new Refusal(400, "illegal_argument_exception", reason);

      const opaqueId = request.headers["x-opaque-id"] as string | undefined;
      const { status, body } = await answer({
        names,
        query,
        opaqueId,
        ...parseBody(request, path),
      });
      const filters = filter_path?.split(",").map((each) => each.split("."));
      return { status, body: filters ? (filter(body, filters) ?? {}) : body };
    }

    unknown.push(request.line);
    return { status: 400, body: { error: `no handler found for uri [${target}]` } };
  }

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method, url, headers } = incoming;
    const request = { line: `${method} ${url}`, headers, body: await text(incoming) };
    received.push(request);

    let answer: ReturnType<Interceptor> = authenticate(options, headers.authorization);
    for (const intercept of interceptors) answer ??= intercept(request, response);
    if (answer === "taken") return;

    answer ??= await route(request).catch((error) => {
      if (error instanceof Refusal) return error.answer;
      throw error;
    });

    const { status, body = "", headers: more } = answer as Answer;
    response.writeHead(status, { "content-type": "application/json", ...more });
    response.end(typeof body === "string" ? body : JSON.stringify(body));
  }

  function listener(incoming: IncomingMessage, response: ServerResponse): void {
    serve(incoming, response).catch((error) => {
      if (incoming.complete) unknown.push(`${incoming.method} ${incoming.url}: ${error}`);
      response.destroy();
    });
  }

  const identity = await authority?.issue("node-1", { names: ["127.0.0.1"] });
  const server = authority
    ? createTlsServer({ ...identity, ca: authority.cert, requestCert: true }, listener)
    : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    port: (server.address() as AddressInfo).port,
    data,
    tasks,
    received,
    intercept: (interceptor: Interceptor) => void interceptors.push(interceptor),

    /** Gives this answer to the next request whose method and target match, and does nothing else. */
    answerOnce(pattern: RegExp, answer: Answer): void {
      let isUsed = false;

      interceptors.push(({ line }) => {
        if (isUsed || !pattern.test(line)) return undefined;

        isUsed = true;
        return answer;
      });
    },

    async close(): Promise<void> {
      server.close().closeAllConnections();
      if (unknown.length > 0) throw new Error(`the stand-in does not know ${unknown.join(", ")}`);
    },
  };
}

function authenticate({ account, apiKey }: StandInOptions, header?: string): Answer | undefined {
  const accepted = [
    account && `Basic ${Buffer.from(`${account.username}:${account.password}`).toString("base64")}`,
    apiKey && `ApiKey ${apiKey}`,
  ].filter(Boolean);

  if (accepted.length === 0 || accepted.includes(header)) return undefined;
  return new Refusal(401, "security_exception", "unable to authenticate for REST request").answer;
}

/** An index's name never starts with an underscore. */
function match(pattern: string, path: string): string[] | undefined {
  const source = pattern.replace("{index}", "([^/_][^/]*)").replace(/\{\w+\}/g, "([^/]+)");

  return new RegExp(`^${source}$`).exec(path)?.slice(1).map(decodeURIComponent);
}

function parseBody({ body, headers }: Received, path: string): { json: Json; lines: Json[] } {
  if (body === "") return { json: undefined, lines: [] };

  if (!/^application\/(json|x-ndjson)$/.test(headers["content-type"] ?? "")) {
    throw new Refusal(406, "media_type_header_exception", "Content-Type is not supported");
  }
  if (!/_bulk$|_msearch$/.test(path)) return { json: JSON.parse(body), lines: [] };

  if (!body.endsWith("\n")) {
    throw new Refusal(400, "illegal_argument_exception", "must be terminated by a newline");
  }
  const lines = body.slice(0, -1).split("\n");
  return { json: undefined, lines: lines.map((line) => JSON.parse(line)) };
}

/** `filter_path`: what keeps nothing is left out, even from an array. */
function filter(value: Json, paths: string[][]): Json {
  if (paths.some((path) => path.length === 0)) return value;
  if (paths.length === 0 || typeof value !== "object" || value === null) return undefined;

  if (Array.isArray(value)) {
    const items = value.map((item) => filter(item, paths)).filter((item) => item !== undefined);
    return items.length > 0 ? items : undefined;
  }

  const entries = Object.entries(value).flatMap(([key, inner]) => {
    const below = paths.filter(([first]) => first === key || first === "*");
    const kept = filter(
      inner,
      below.map((path) => path.slice(1)),
    );
    return kept === undefined ? [] : [[key, kept]];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

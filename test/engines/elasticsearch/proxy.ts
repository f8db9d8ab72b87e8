import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { Authority } from "../../support/certificates.js";

export interface ProxyOptions {
  /** Serves TLS for 127.0.0.1, and demands a client certificate of this authority. */
  authority?: Authority;
  /** Demands this account, or `apiKey`. */
  account?: { username: string; password: string };
  apiKey?: string;
  /** Says that the server is this version of Elasticsearch. */
  elasticsearch?: { number: string; build_flavor: string };
}

export interface Answer {
  status: number;
  body?: unknown;
  headers?: Record<string, string>;
}

export interface Received {
  /** The method and the target, as they were on the wire. */
  line: string;
  body: string;
  headers: IncomingMessage["headers"];
}

/** Answers in the server's place, or lets the request pass by giving undefined. It may edit `line`. */
type Interceptor = (received: Received, response: ServerResponse) => Verdict | Promise<Verdict>;
type Verdict = Answer | "taken" | undefined;

export const ok = (body: unknown): Answer => ({ status: 200, body });

export const refusal = (status: number, type: string, reason = "reason"): Answer => ({
  status,
  body: { error: { type, reason }, status },
});

/**
 * Stands in front of the real server for the calling test, and adds what that cannot do: TLS, a
 * log-in, replies of a broken cluster, and those of Elasticsearch.
 */
export async function startProxy(serverPort: number, options: ProxyOptions = {}) {
  const { authority, elasticsearch } = options;
  const received: Received[] = [];
  const interceptors: Interceptor[] = [
    ({ headers }) => authenticate(options, headers.authorization),
  ];

  if (elasticsearch) {
    const root = ok({ version: elasticsearch, tagline: "You Know, for Search" });
    interceptors.push(({ line }) => (line === "GET /" ? root : undefined));
  }

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method, url, headers } = incoming;
    const seen = { line: `${method} ${url}`, headers, body: await text(incoming) };
    received.push(seen);

    let answer: Verdict;
    for (const intercept of interceptors) answer ??= await intercept(seen, response);
    if (answer === "taken") return;

    if (answer) {
      const { status, body = "" } = answer;
      response.writeHead(status, { "content-type": "application/json", ...answer.headers });
      return void response.end(typeof body === "string" ? body : JSON.stringify(body));
    }

    // OpenSearch refuses this setting of Elasticsearch's. Blanks keep the body's length.
    const body = seen.body.replace(',"index.lifecycle.name":""', (all) => " ".repeat(all.length));
    const [, path] = seen.line.split(" ");
    const address = { host: "127.0.0.1", port: serverPort, agent: false };
    const outgoing = request({ ...address, method, path, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    response.on("close", () => outgoing.destroy());
    outgoing.on("error", () => response.destroy()).end(body);
  }

  const listener = (incoming, response) =>
    void serve(incoming, response).catch(() => response.destroy());
  const identity = await authority?.issue("node-1", { names: ["127.0.0.1"] });
  const server = authority
    ? createTlsServer({ ...identity, ca: authority.cert, requestCert: true }, listener)
    : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());

  return {
    port: (server.address() as AddressInfo).port,
    received,
    intercept: (interceptor: Interceptor) => void interceptors.push(interceptor),

    /** Gives this answer to the next request whose method and target match. */
    answerOnce(pattern: RegExp, answer: Answer): void {
      let isUsed = false;

      interceptors.push(({ line }) => {
        if (isUsed || !pattern.test(line)) return undefined;

        isUsed = true;
        return answer;
      });
    },
  };
}

function authenticate({ account, apiKey }: ProxyOptions, header?: string): Answer | undefined {
  const accepted = [
    account && `Basic ${Buffer.from(`${account.username}:${account.password}`).toString("base64")}`,
    apiKey && `ApiKey ${apiKey}`,
  ].filter(Boolean);

  if (accepted.length === 0 || accepted.includes(header)) return undefined;
  return refusal(401, "security_exception", "unable to authenticate for REST request");
}

import type { Interceptor } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import {
  Code,
  ConnectError,
  createRollwrightClient,
  type RollwrightClient,
} from "../client/index.js";
import { explainTlsError } from "./explain-tls-error.js";
import { findServer, type ServerAddress } from "./find-server.js";

/** Generous, since one call may upload 128 MiB or list the databases of many instances. */
const CALL_TIMEOUT_MS = 600_000;

export async function connect(env: NodeJS.ProcessEnv): Promise<RollwrightClient> {
  return connectTo(await findServer(env));
}

export function connectTo({ url, token, ca }: ServerAddress): RollwrightClient {
  // Not fetch, which compiles its HTTP parser anew in every process.
  const transport = createConnectTransport({
    baseUrl: url,
    httpVersion: "1.1",
    nodeOptions: { ca },
    defaultTimeoutMs: CALL_TIMEOUT_MS,
    interceptors: [explainErrors(url)],
  });

  return createRollwrightClient({ url, token, transport });
}

function explainErrors(url: string): Interceptor {
  return (next) => async (request) => {
    try {
      return await next(request);
    } catch (thrown) {
      throw explain(ConnectError.from(thrown), url);
    }
  };
}

function explain(error: ConnectError, url: string): ConnectError {
  const { code, cause, rawMessage } = error;

  if (code !== Code.Canceled && cause instanceof Error && "code" in cause) {
    // Not `unavailable`, which commands wait out: this does not pass by itself.
    const tlsProblem = explainTlsError(String(cause.code), cause.message);
    if (tlsProblem) return new ConnectError(`${url} ${tlsProblem}`, Code.FailedPrecondition);

    // A plain port hangs up on a handshake, but so does a server that is restarting.
    const mayBePlain = cause.code === "ECONNRESET" && /before secure TLS/.test(cause.message);

    return new ConnectError(
      `No answer from the server at ${url} (${cause.code}). ` +
        "Check that it is running, and that ROLLWRIGHT_URL names it." +
        (mayBePlain ? " If it does not speak TLS, use http://." : ""),
      Code.Unavailable,
    );
  }

  if (code === Code.Unauthenticated) {
    return new ConnectError(
      `${url} refused the token: ${rawMessage}\nCheck ROLLWRIGHT_TOKEN.`,
      code,
    );
  }

  if (/^(HTTP \d+|unsupported content type)/.test(rawMessage)) {
    return new ConnectError(`${url} did not answer as a Rollwright server: ${rawMessage}`, code);
  }

  return error;
}

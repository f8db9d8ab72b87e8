import type { Interceptor, Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import {
  Code,
  ConnectError,
  createRollwrightClient,
  guardTransport,
  Refusal_Reason as Reason,
  type RollwrightClient,
  readRefusal,
} from "../client/index.js";
import { findServer, type ServerAddress } from "./find-server.js";

/**
 * How long a command waits for a reply, or for the next message of a stream. It is generous, since
 * one call may upload 128 MiB or list the databases of many instances.
 */
const TIMEOUT_MS = 600_000;

const UNKNOWN_CA = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|CERT_SIGNATURE_FAILURE/;

/** The server's advice names calls of the API, so these refusals get advice of our own. */
const ADVICE: [Reason, resource: RegExp, wording: string][] = [
  [
    Reason.NOT_FOUND,
    /^environments\//,
    "does not exist; create it with `rollwright environment add`, or see `rollwright environment list`",
  ],
  [
    Reason.NOT_FOUND,
    /^projects\/[^/]+$/,
    "does not exist; create it with `rollwright project add`, or see `rollwright project list`",
  ],
  [
    Reason.NOT_FOUND,
    /^instances\/[^/]+$/,
    "does not exist; `rollwright instance list` shows those that do",
  ],
  [
    Reason.NOT_FOUND,
    /^instances\/[^/]+\/databases\//,
    "is not known; if it is new, run `rollwright instance sync`",
  ],
  [Reason.NOT_FOUND, /^tokens\//, "does not exist; see `rollwright token list`"],
  [
    Reason.NOT_FOUND,
    /^projects\/.+\/rollout$/,
    "does not exist; `rollwright status` lists those that do",
  ],
  [
    Reason.ALREADY_EXISTS,
    /^environments\//,
    "already exists; choose another id, or change it with `rollwright environment set`",
  ],
  [
    Reason.ALREADY_EXISTS,
    /^projects\/[^/]+$/,
    "already exists; choose another id, or change it with `rollwright project set`",
  ],
  [
    Reason.ALREADY_EXISTS,
    /^instances\/[^/]+$/,
    "already exists; choose another id, or change it on its page in the console",
  ],
];

export async function connect(env: NodeJS.ProcessEnv): Promise<RollwrightClient> {
  return connectTo(await findServer(env));
}

/** A client whose calls time out, and whose errors are worded for the command line. */
export function connectTo({ url, token, ca }: ServerAddress): RollwrightClient {
  // Not fetch, which compiles its HTTP parser anew in every process.
  const createTransport = (useBinaryFormat: boolean): Transport =>
    withTimeouts(
      createConnectTransport({
        baseUrl: url,
        httpVersion: "1.1",
        useBinaryFormat,
        nodeOptions: { ca },
        interceptors: [explainErrors(url)],
      }),
    );
  const transport = guardTransport(createTransport(true), createTransport(false));

  return createRollwrightClient({ url, token, transport });
}

/**
 * Connect's `defaultTimeoutMs` would cover a whole stream, and so cut off a long download. Here a
 * stream may last any time. Only the waits for the server count, and not a slow reader's pauses.
 */
function withTimeouts(transport: Transport): Transport {
  return {
    unary: (method, signal, timeoutMs, ...rest) =>
      transport.unary(method, signal, timeoutMs ?? TIMEOUT_MS, ...rest),

    async stream(method, signal, ...rest) {
      const silence = new AbortController();
      const giveUp = (): void =>
        silence.abort(
          new ConnectError("the server sent nothing for 10 minutes", Code.DeadlineExceeded),
        );

      function limit<Result>(waiting: Promise<Result>): Promise<Result> {
        const timer = setTimeout(giveUp, TIMEOUT_MS);
        return waiting.finally(() => clearTimeout(timer));
      }

      const either = signal ? AbortSignal.any([signal, silence.signal]) : silence.signal;
      const response = await limit(transport.stream(method, either, ...rest));
      const messages = response.message[Symbol.asyncIterator]();

      return {
        ...response,
        message: { [Symbol.asyncIterator]: () => ({ next: () => limit(messages.next()) }) },
      };
    },
  };
}

function explainErrors(url: string): Interceptor {
  async function* explainStream<Message>(
    messages: AsyncIterable<Message>,
  ): AsyncGenerator<Message> {
    try {
      yield* messages;
    } catch (error) {
      throw explainRefusal(ConnectError.from(error), url);
    }
  }

  return (next) => async (request) => {
    try {
      const response = await next(request);
      return response.stream ? { ...response, message: explainStream(response.message) } : response;
    } catch (thrown) {
      const error = ConnectError.from(thrown);
      throw explainConnectionError(error, url) ?? explainRefusal(error, url);
    }
  };
}

/** A server that sends no `Refusal` detail keeps its own words. */
function explainRefusal(error: ConnectError, url: string): ConnectError {
  if (error.code === Code.Unauthenticated) {
    return reword(error, `${url} refused the token: ${error.rawMessage}\nCheck ROLLWRIGHT_TOKEN.`);
  }

  const { reason, field, resource, description } = readRefusal(error);
  if (field.split(".").at(-1) === "online") return reword(error, `--online-flag: ${description}`);

  const advice = ADVICE.find(([own, pattern]) => own === reason && pattern.test(resource));
  return advice ? reword(error, `${resource} ${advice[2]}`) : error;
}

/** Explains a call that never reached a Rollwright server. The texts matched are Node's and Connect's. */
function explainConnectionError(error: ConnectError, url: string): ConnectError | undefined {
  const { code, cause, rawMessage } = error;

  if (code !== Code.Canceled && cause instanceof Error && "code" in cause) {
    // Commands wait out `unavailable`, but a problem with TLS does not pass by itself.
    const tlsProblem = explainTlsError(String(cause.code), cause.message);
    if (tlsProblem) return reword(error, `${url} ${tlsProblem}`, Code.FailedPrecondition);

    // A plain port hangs up on a handshake, but so does a server that is restarting.
    const mayBePlain = cause.code === "ECONNRESET" && /before secure TLS/.test(cause.message);
    const message =
      `No answer from the server at ${url} (${cause.code}). ` +
      "Check that it is running, and that ROLLWRIGHT_URL is its address." +
      (mayBePlain ? " If it does not speak TLS, use http://." : "");

    return reword(error, message, Code.Unavailable);
  }

  if (code !== Code.Unauthenticated && /^(HTTP \d+|unsupported content type)/.test(rawMessage)) {
    return reword(error, `${url} did not answer as a Rollwright server: ${rawMessage}`);
  }

  return undefined;
}

function reword(error: ConnectError, message: string, code = error.code): ConnectError {
  const reworded = new ConnectError(message, code, error.metadata, [], error);
  reworded.details = error.details;

  return reworded;
}

/** What is wrong with a server, as the rest of a sentence, if Node's error is about its TLS. */
function explainTlsError(code: string, message: string): string | undefined {
  if (UNKNOWN_CA.test(code)) {
    return (
      `has a certificate from a CA that is not trusted (${code}). ` +
      "Set ROLLWRIGHT_CA_FILE to that CA's certificate."
    );
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return `has a certificate for another name. Use that name in ROLLWRIGHT_URL.\n${message}`;
  }
  if (code === "CERT_HAS_EXPIRED" || code === "CERT_NOT_YET_VALID") {
    return `cannot be trusted: its ${message}. Renew it, or check this machine's clock.`;
  }
  if (/wrong.version.number|packet.length.too.long/i.test(message)) {
    return "does not speak TLS. Use http://, or start the server with --tls-cert and --tls-key.";
  }

  return /CERT|^INVALID_(CA|PURPOSE)$/.test(code) ? `cannot be trusted: ${message}.` : undefined;
}

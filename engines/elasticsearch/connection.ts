import { once } from "node:events";
import {
  Agent,
  type ClientRequest,
  type IncomingMessage,
  type RequestOptions,
  request,
} from "node:http";
import { connect, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { Timing } from "../../runner/engine.js";
import { ConnectionLost } from "../../runner/session.js";
import { describeNetworkError } from "../kits/open-connection.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";

const MIB = 1024 * 1024;
const MAX_SHEET_REPLY_BYTES = 16 * MIB;
/** The mappings of a whole cluster come in one reply. */
const MAX_OWN_REPLY_BYTES = 64 * MIB;
/** Each deprecated thing in a request brings a header of its own. */
const MAX_HEADER_BYTES = MIB;
/** Below the idle limit of any usual proxy, so that it is we who close a pooled socket. */
const POOLED_IDLE_MS = 2_000;
const KEEP_ALIVE_MS = 30_000;

const SLICE_BYTES = 256 * 1024;
const HEAD_BYTES = 512;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly tls?: TlsOptions;
  readonly authorization?: string;
}

export interface Call {
  readonly method: string;
  /** Encoded, with its query. */
  readonly path: string;
  readonly opaqueId: string;
  readonly body?: { readonly type: string; readonly chunks: readonly Buffer[] };
}

export interface Reply {
  readonly status: number;
  /** Undefined unless the body is JSON, and within the limit. */
  readonly json: unknown;
  /** The start of the body. */
  readonly head: string;
  readonly isOversized: boolean;
  readonly warnings: readonly string[];
}

/** Not a byte of a sheet's request left this process. */
export class NotSent extends ConnectionLost {}

/**
 * HTTP to one address. Every socket comes from `open`, so no path, header, redirect or proxy
 * variable can lead elsewhere. It repeats nothing, and each failure is a `ConnectionLost`.
 */
export class HttpClient {
  /** Grows while a request of a sheet makes progress on the wire, or its task is heard of. */
  traffic = 0;
  /** Whether a socket ever opened, its handshake included. */
  hasConnected = false;
  /** Why nothing more is sent. */
  dropped?: string;

  private readonly sockets = new Set<Socket>();
  private readonly pool = Object.assign(new Agent({ keepAlive: true, timeout: POOLED_IDLE_MS }), {
    createConnection: (_: unknown, done: (error: Error | null, socket?: Socket) => void) =>
      void this.open().then((socket) => done(null, socket), done),
  });

  constructor(
    private readonly endpoint: Endpoint,
    private readonly timing: Timing,
    private readonly holdsLease: () => boolean,
  ) {}

  /** For Rollwright's own requests, which are short, and whose outcome can be looked up. */
  async ask(call: Call): Promise<Reply> {
    if (!this.maySend()) throw new ConnectionLost(this.dropped);

    const outgoing = this.start(call, { agent: this.pool });
    const timer = setTimeout(
      () => outgoing.destroy(timeout()),
      Math.max(this.timing.silenceMs, this.timing.connectMs),
    );

    return this.finish(outgoing, call, MAX_OWN_REPLY_BYTES, () => timer.refresh()).finally(() =>
      clearTimeout(timer),
    );
  }

  /**
   * For a request of a sheet. It has no time limit, and a new socket: on a pooled one that the
   * server had just closed, nobody could tell whether it arrived. `signal` hangs up on it.
   */
  async sendOnce(call: Call, isWanted: () => boolean, signal?: AbortSignal): Promise<Reply> {
    const socket = await this.open().catch((cause: Error) => {
      throw new NotSent(this.describe(cause), { cause });
    });

    try {
      if (!this.maySend() || !isWanted()) throw new NotSent(this.dropped ?? "it was canceled");

      const outgoing = this.start(call, { createConnection: () => socket, signal });
      return await this.finish(outgoing, call, MAX_SHEET_REPLY_BYTES, () => this.traffic++);
    } finally {
      socket.destroy();
    }
  }

  drop(reason: string): void {
    this.dropped ??= reason;
    for (const socket of this.sockets) socket.destroy(new Error(reason));
  }

  private maySend(): boolean {
    if (!this.holdsLease()) this.drop("the lease ended");

    return this.dropped === undefined;
  }

  private start({ method, path, opaqueId, body }: Call, means: RequestOptions): ClientRequest {
    const { host, port, tls, authorization } = this.endpoint;
    const length = body?.chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const headers = {
      Accept: "application/json",
      "User-Agent": "Rollwright",
      "X-Opaque-Id": opaqueId,
      ...(authorization && { Authorization: authorization }),
      ...(body && { "Content-Type": body.type, "Content-Length": length }),
    };
    const address = { host, port, defaultPort: tls ? 443 : 80 };

    return request({
      ...means,
      ...address,
      method,
      path,
      headers,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }

  /** Writes a request and reads its whole reply. `onTraffic` is called whenever bytes have moved. */
  private finish(
    outgoing: ClientRequest,
    { body }: Call,
    maxBytes: number,
    onTraffic: () => void,
  ): Promise<Reply> {
    return new Promise<Reply>((resolve, reject) => {
      outgoing.on("error", reject);
      outgoing.on("response", (reply) =>
        readReply(reply, maxBytes, onTraffic).then(resolve, reject),
      );

      write(outgoing, body?.chunks ?? [], onTraffic).catch(reject);
    }).catch((cause: Error) => {
      throw new ConnectionLost(`the connection was lost: ${this.describe(cause)}`, { cause });
    });
  }

  private async open(): Promise<Socket> {
    if (this.dropped) throw new Error(this.dropped);

    const { host, port, tls } = this.endpoint;
    const socket = tls ? connectTls({ ...tls, host, port }) : connect({ host, port });
    const timer = setTimeout(() => socket.destroy(timeout()), this.timing.connectMs);

    // Whoever uses the socket hears of its errors too.
    socket.on("error", () => undefined).on("close", () => this.sockets.delete(socket));
    this.sockets.add(socket);

    await once(socket, tls ? "secureConnect" : "connect").finally(() => clearTimeout(timer));
    this.hasConnected = true;

    return socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS);
  }

  private describe(error: Error): string {
    return this.dropped ?? describeNetworkError(error) ?? error.message;
  }
}

function timeout(): Error {
  return Object.assign(new Error("timed out"), { code: "ETIMEDOUT" });
}

/** A slice at a time, so that a slow upload shows signs of life. The request reports a failure itself. */
async function write(
  request: ClientRequest,
  chunks: readonly Buffer[],
  onTraffic: () => void,
): Promise<void> {
  for (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      const slice = chunk.subarray(start, start + SLICE_BYTES);
      const error = await new Promise((resolve) => request.write(slice, resolve));
      if (error) return;

      onTraffic();
    }
  }

  request.end();
}

/** A reply longer than `maxBytes` is read to its end, but only its head is kept. */
async function readReply(
  response: IncomingMessage,
  maxBytes: number,
  onTraffic: () => void,
): Promise<Reply> {
  const kept: Buffer[] = [];
  let size = 0;

  for await (const chunk of response as AsyncIterable<Buffer>) {
    if (size <= maxBytes) kept.push(chunk);
    size += chunk.length;
    onTraffic();
  }

  const isOversized = size > maxBytes;
  const body = Buffer.concat(kept, isOversized ? HEAD_BYTES : size);

  return {
    status: response.statusCode ?? 0,
    json: isOversized ? undefined : parseJson(body),
    head: body.toString("utf8", 0, HEAD_BYTES),
    isOversized,
    warnings: response.headersDistinct.warning ?? [],
  };
}

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

// The way of one RPC through the HTTP layer: check the token and the role, read the body, run
// Connect's handler, write the audit entry, and reply.

import type { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout } from "node:timers/promises";
import { createContextValues } from "@connectrpc/connect";
import {
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import type { Logger } from "pino";
import type { Auditor } from "../access/audit.js";
import type { Authorizer } from "../access/authorize.js";
import type { Authenticate } from "../access/caller.js";
import { callerKey } from "../access/caller.js";
import { toConnectError } from "../interceptors/errors.js";
import type { Metrics } from "../metrics.js";
import { Reason, refusal } from "../refusal.js";
import { discardBody } from "../request-body/body-reader.js";
import { readRequest } from "../request-body/read-request.js";
import { explainUndecodable } from "../request-body/undecodable.js";
import type { UploadBudget } from "../request-body/upload-budget.js";
import {
  beginCall,
  type Call,
  callKey,
  isPublic,
  type RpcHandler,
  type RpcRequest,
  type RpcResponse,
} from "./call.js";
import { sendText } from "./listen.js";

const TOKEN_RECHECK_MS = 2000;

/** Connect checks these before it reads a body, and would report their faults instead of ours. */
const HEADERS_CHECKED_FIRST = [
  "content-length",
  "content-encoding",
  "connect-content-encoding",
  "connect-timeout-ms",
  "grpc-encoding",
  "grpc-timeout",
];

export interface CallDependencies {
  readonly authenticate: Authenticate;
  readonly authorizer: Authorizer;
  readonly auditor: Auditor;
  readonly uploadBudget: UploadBudget;
  readonly metrics: Metrics;
  readonly logger: Logger;
}

/**
 * Stands in for connect-node's adapter, which has no place for work before the body is read: an
 * interceptor of a unary call runs only after the body has been decoded.
 */
export async function serveCall(
  dependencies: CallDependencies,
  handler: RpcHandler,
  nodeRequest: IncomingMessage,
  nodeResponse: ServerResponse,
): Promise<void> {
  const { auditor, metrics, logger } = dependencies;
  const request = toRpcRequest(nodeRequest, nodeResponse);
  if (!request) return sendText(nodeResponse, 400, "the request's headers are malformed");

  const start = performance.now();
  const call = beginCall(handler.method, nodeRequest.socket.remoteAddress ?? "", logger);
  nodeResponse.setHeader("x-request-id", call.requestId);

  const reply = await answer(dependencies, handler, request, call);

  // A write's outcome is in the audit log before its caller learns it.
  await auditor.end(call);

  const isStillReading = handler.method.methodKind === "bidi_streaming" && !call.failure;
  const discarding = isStillReading ? undefined : discardBody(nodeRequest, nodeResponse);
  await discarding?.toStart;

  // Connect's promise for a reply never settles once all is sent, so the body itself ends the call.
  async function* body(): AsyncGenerator<Uint8Array> {
    try {
      yield* reply.body ?? [];
    } finally {
      call.log();
      metrics.callEnded(call, performance.now() - start);
    }
    await discarding?.toEnd;
  }

  await universalResponseToNodeResponse({ ...reply, body: body() }, nodeResponse);
}

function toRpcRequest(request: IncomingMessage, response: ServerResponse): RpcRequest | undefined {
  // Connect's own body destroys the connection when reading stops early, so no refusal would arrive.
  const body = { [Symbol.asyncIterator]: () => request.iterator({ destroyOnReturn: false }) };

  try {
    return { ...universalRequestFromNodeRequest(request, response, undefined, undefined), body };
  } catch {
    return undefined;
  }
}

async function answer(
  dependencies: CallDependencies,
  handler: RpcHandler,
  request: RpcRequest,
  call: Call,
): Promise<RpcResponse> {
  const { method } = handler;
  const reservation = dependencies.uploadBudget.reserve(request.signal);

  try {
    const signal = isPublic(method)
      ? request.signal
      : await checkAccess(dependencies, request, call);
    const contextValues = createContextValues().set(callKey, call).set(callerKey, call.caller);

    const read = await readRequest(handler, request, reservation);
    call.json = read.json;

    const response = await handler({ ...read.request, signal, contextValues });
    if (call.intercepted) return response;
    if (request.signal.aborted) throw refusal(Reason.CANCELED, "the caller hung up");

    // Connect refused the request itself. A wrong HTTP method or content type leaves no protocol to
    // answer in, only a status. Any other such reply is replaced with ours.
    call.failure = explainUndecodable(call, request.header);
    if (!response.header?.has("content-type")) return response;
    throw call.failure;
  } catch (error) {
    call.failure = toConnectError(error, call, request);
    return replyWithFailure(handler, request, call);
  } finally {
    call.json = undefined;

    // A stream's handler still holds its request while it replies.
    if (method.methodKind === "unary" || call.failure) reservation.release();
    else reservation.releaseAtEnd();
  }
}

/** Checks the token and the role. Returns the signal that ends the call. */
async function checkAccess(
  { authenticate, authorizer }: CallDependencies,
  request: RpcRequest,
  call: Call,
): Promise<AbortSignal> {
  const authorization = request.header.get("authorization");
  call.caller = await authenticate(authorization);
  authorizer.checkRole(call.method, call.caller);
  if (call.method.methodKind === "unary") return request.signal;

  // A stream must not outlive its token.
  return abortWhenCheckFails(request.signal, () =>
    authenticate(authorization).catch((error: unknown) => {
      throw toConnectError(error, call, request);
    }),
  );
}

/** A signal that aborts with `signal`, or with the first rejection of the repeated `check`. */
function abortWhenCheckFails(signal: AbortSignal, check: () => Promise<unknown>): AbortSignal {
  if (signal.aborted) return signal;

  const controller = new AbortController();
  signal.addEventListener("abort", () => controller.abort(signal.reason), { once: true });

  async function repeat(): Promise<never> {
    for (;;) {
      await setTimeout(TOKEN_RECHECK_MS, undefined, { signal, ref: false });
      await check();
    }
  }

  repeat().catch((error: unknown) => controller.abort(error));
  return controller.signal;
}

/**
 * Connect has no public function that writes an error in the caller's protocol. Its handler does so
 * for whatever reading the body throws, so it is given a body that throws the call's failure.
 */
function replyWithFailure(
  handler: RpcHandler,
  request: RpcRequest,
  call: Call,
): Promise<RpcResponse> {
  const { failure } = call;
  const body = { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(failure) }) };

  const header = new Headers(request.header);
  for (const name of HEADERS_CHECKED_FIRST) header.delete(name);

  // A GET has no body, but its errors look like those of a POST in JSON.
  if (request.method === "GET") header.set("content-type", "application/json");

  const contextValues = createContextValues().set(callKey, call);
  return handler({ ...request, method: "POST", header, body, contextValues });
}

import { setTimeout } from "node:timers/promises";
import { createContextValues } from "@connectrpc/connect";
import {
  createLinkedAbortController,
  type UniversalHandler,
  type UniversalServerRequest,
  type UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import type { Authenticate } from "../access/authenticate.js";
import type { Authorizer } from "../access/authorize.js";
import { callerKey } from "../access/caller.js";
import type { Auditor } from "../audit/auditor.js";
import { toConnectError } from "../interceptors/errors.js";
import { Reason, refusal } from "../refusal.js";
import { readRequest } from "../request-body/read-request.js";
import { explainUnreadable, readFailure } from "../request-body/undecodable.js";
import type { UploadRoom } from "../request-body/upload-room.js";
import { type Call, callKey, isPublic } from "./call.js";

/** What would make Connect fail a refused request for some other reason first. */
const READING_HEADERS = [
  "content-length",
  "content-encoding",
  "connect-content-encoding",
  "connect-timeout-ms",
  "grpc-encoding",
  "grpc-timeout",
];

export interface Guards {
  readonly authenticate: Authenticate;
  readonly authorizer: Authorizer;
  readonly auditor: Auditor;
  readonly uploadRoom: UploadRoom;
}

/** A write's outcome is in the audit log before its caller learns it. */
export async function serveCall(
  handler: UniversalHandler,
  request: UniversalServerRequest,
  call: Call,
  guards: Guards,
): Promise<UniversalServerResponse> {
  const response = await answer(handler, request, call, guards);
  await guards.auditor.end(call);

  return response;
}

/** Checks token and role before the body is read. An interceptor would run after it is parsed. */
async function admit(
  request: UniversalServerRequest,
  call: Call,
  { authenticate, authorizer }: Guards,
): Promise<AbortSignal> {
  const authorization = request.header.get("authorization");
  call.caller = await authenticate(authorization);
  authorizer.checkRole(call.method, call.caller);
  if (call.method.methodKind === "unary") return request.signal;

  // A stream must not outlive its token.
  return keepChecking(request.signal, () =>
    authenticate(authorization).catch((error: unknown) => {
      throw toConnectError(error, call, request);
    }),
  );
}

async function answer(
  handler: UniversalHandler,
  request: UniversalServerRequest,
  call: Call,
  guards: Guards,
): Promise<UniversalServerResponse> {
  const { method } = handler;
  const booking = guards.uploadRoom.book(request.signal);

  try {
    const signal = isPublic(method) ? request.signal : await admit(request, call, guards);
    const contextValues = createContextValues().set(callKey, call).set(callerKey, call.caller);

    const read = await readRequest(call, request, booking);
    const response = await handler({ ...read, signal, contextValues });
    if (call.intercepted) return response;
    if (request.signal.aborted) throw refusal(Reason.CANCELED, "the caller hung up");

    // A wrong HTTP method or content type has no protocol to answer in, only a status.
    if (!response.header?.has("content-type")) {
      call.failure = explainUnreadable(method, undefined);
      return response;
    }

    throw explainUnreadable(method, await readFailure(response));
  } catch (error) {
    call.failure = toConnectError(error, call, request);
    return refuse(handler, request, call);
  } finally {
    // A stream's handler still holds its request while it replies.
    if (method.methodKind === "unary" || call.failure) booking.release();
    else booking.releaseAtEnd();
  }
}

/** Answers with the call's failure in the caller's protocol, by a body that throws it when read. */
function refuse(
  handler: UniversalHandler,
  request: UniversalServerRequest,
  call: Call,
): Promise<UniversalServerResponse> {
  const { failure } = call;
  const body = { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(failure) }) };

  const header = new Headers(request.header);
  for (const name of READING_HEADERS) header.delete(name);

  // A GET has no body, but its errors look like those of a POST in JSON.
  if (request.method === "GET") header.set("content-type", "application/json");

  const contextValues = createContextValues().set(callKey, call);
  return handler({ ...request, method: "POST", header, body, contextValues });
}

const RECHECK_MS = 2000;

/** A signal that aborts with `signal`, or with the first rejection of the repeated `check`. */
export function keepChecking(signal: AbortSignal, check: () => Promise<unknown>): AbortSignal {
  const controller = createLinkedAbortController(signal);

  async function repeat(): Promise<never> {
    for (;;) {
      await setTimeout(RECHECK_MS, undefined, { signal, ref: false });
      await check();
    }
  }

  repeat().catch((error: unknown) => controller.abort(error));
  return controller.signal;
}

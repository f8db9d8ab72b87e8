import { randomUUID } from "node:crypto";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import {
  Code,
  type ConnectError,
  type ConnectRouter,
  createContextKey,
  type Interceptor,
  type StreamRequest,
  type UnaryRequest,
} from "@connectrpc/connect";
import type { Level, Logger } from "pino";
import type { Caller } from "../access/caller.js";

/** Connect's handler for one RPC, in any of its protocols. */
export type RpcHandler = ConnectRouter["handlers"][number];
export type RpcRequest = Parameters<RpcHandler>[0];
export type RpcResponse = Awaited<ReturnType<RpcHandler>>;

/** One RPC, from its headers to its line in the log. */
export interface Call {
  readonly requestId: string;
  readonly method: DescMethod;
  /** The address at the other end of the connection. */
  readonly peer: string;
  caller?: Caller;
  /** The request, if it came as JSON. It is kept until the reply starts, to explain a fault in it. */
  json?: Buffer;
  /** For a write: what it is about, and its entry in the audit log once it has one. */
  resource?: string;
  auditId?: number;
  /** Whether it reached the interceptors. A unary call does so only once it has been decoded. */
  intercepted: boolean;
  /** What the caller was told. Its `cause` is for the log alone. */
  failure?: ConnectError;
  /** Writes the call's one line. */
  log(): void;
}

export const callKey = createContextKey<Call | undefined>(undefined);

/** Health and reflection, which need no token. */
export function isPublic(method: DescMethod): boolean {
  return /^grpc\.(?:health|reflection)\./.test(method.parent.typeName);
}

/** Whatever does not declare that it has no side effects. */
export function isWrite(method: DescMethod): boolean {
  return method.idempotency !== MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS && !isPublic(method);
}

export function methodName(method: DescMethod): string {
  return `${method.parent.typeName}/${method.name}`;
}

/** The status code as the Connect protocol spells it, such as `not_found`. */
export function codeOf({ failure }: Call): string {
  return failure ? Code[failure.code].replace(/\B[A-Z]/g, "_$&").toLowerCase() : "ok";
}

export function beginCall(method: DescMethod, peer: string, logger: Logger): Call {
  const start = performance.now();
  const call: Call = { requestId: randomUUID(), method, peer, intercepted: false, log };

  function log(): void {
    const { requestId, caller, failure } = call;
    const isOurFault = failure?.code === Code.Internal || failure?.code === Code.Unavailable;
    const fields = {
      requestId,
      method: methodName(method),
      caller: caller?.name,
      code: codeOf(call),
      durationMs: Math.round(performance.now() - start),
      // The cause of any other refusal says no more than the caller was told.
      err: isOurFault ? failure?.cause : undefined,
    };

    logger[levelOf(method, failure?.code)](fields, "call");
  }

  return call;
}

function levelOf(method: DescMethod, code: Code | undefined): Level {
  if (code === Code.Internal) return "error";
  if (code === Code.Unavailable) return "warn";
  if (code === Code.Unauthenticated || code === Code.PermissionDenied) return "info";

  return isWrite(method) ? "info" : "debug";
}

/** An interceptor that runs `check` on every message of a request. `check` throws to refuse. */
export function checkEachMessage(
  check: (message: Message, request: UnaryRequest | StreamRequest) => void,
): Interceptor {
  return (next) => (request) => {
    const visit = (message: Message): void => check(message, request);
    if (request.stream) return next({ ...request, message: visitEach(request.message, visit) });

    visit(request.message);
    return next(request);
  };
}

/** Passes a stream's messages on, each after `visit` has had its turn to change or refuse it. */
export async function* visitEach(
  messages: AsyncIterable<Message>,
  visit: (message: Message) => void,
): AsyncGenerator<Message> {
  for await (const message of messages) {
    visit(message);
    yield message;
  }
}

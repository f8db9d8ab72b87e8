import {
  Code,
  ConnectError,
  type Interceptor,
  type StreamRequest,
  type UnaryRequest,
} from "@connectrpc/connect";
import { ConnectionFailureSchema } from "../../gen/rollwright/v1/instance_pb.js";
import { TargetError } from "../../runner/target.js";
import { isUnavailable } from "../../store/unavailable.js";
import { type Call, callKey } from "../http/call.js";
import { explainUnreadable } from "../request-body/undecodable.js";

type Request = Pick<UnaryRequest | StreamRequest, "header" | "signal">;

/** Turns whatever a handler throws into what its caller may know, and notes it for the log. */
export function createErrorInterceptor(): Interceptor {
  return (next) => async (request) => {
    const call = request.contextValues.get(callKey);
    if (!call) throw new Error("a call went past serveCall");
    call.intercepted = true;

    // A call that was refused before its body was read stays refused for that reason.
    const fail = (error: unknown): ConnectError =>
      (call.failure ??= toConnectError(error, call, request));
    const unreadable = (error: unknown): ConnectError => explainUnreadable(request.method, error);

    try {
      const response = await next(
        request.stream ? { ...request, message: mapErrors(request.message, unreadable) } : request,
      );
      return response.stream
        ? { ...response, message: mapErrors(response.message, fail) }
        : response;
    } catch (error) {
      throw fail(error);
    }
  };
}

export function toConnectError(error: unknown, call: Call, request: Request): ConnectError {
  return fitToProtocol(classify(error, call, request.signal), request.header);
}

function classify(error: unknown, { requestId }: Call, signal: AbortSignal): ConnectError {
  if (error instanceof ConnectError) return error;
  if (error instanceof TargetError) {
    const detail = { desc: ConnectionFailureSchema, value: { reason: error.reason } };
    return new ConnectError(error.message, Code.FailedPrecondition, undefined, [detail]);
  }

  // The caller left, or its deadline passed.
  if (signal.aborted && error instanceof Error && error.name === "AbortError") {
    return ConnectError.from(signal.reason, Code.Canceled);
  }

  if (isUnavailable(error)) {
    const message = "the metadata database is unavailable; try again shortly";
    return new ConnectError(message, Code.Unavailable, undefined, undefined, error);
  }

  const message = `internal error; the server's log has the details under request id ${requestId}`;
  return new ConnectError(message, Code.Internal, undefined, undefined, error);
}

async function* mapErrors<Item>(
  items: AsyncIterable<Item>,
  map: (error: unknown) => ConnectError,
): AsyncGenerator<Item> {
  try {
    yield* items;
  } catch (error) {
    throw map(error);
  }
}

/** gRPC clients commonly refuse more than 8 KiB of trailers, and report a reset instead. */
const MAX_ENCODED_MESSAGE = 6000;

/** Details travel in a second trailer, together with another copy of the message. */
const MAX_ENCODED_MESSAGE_WITH_DETAILS = 1000;

const NATIVE_GRPC = /^application\/grpc(?!-web)/i;

/** The same error, with a message that the caller's protocol can carry. */
export function fitToProtocol(error: ConnectError, requestHeader: Headers): ConnectError {
  // Half of a surrogate pair, left by cutting text, cannot be percent-encoded.
  let message = Buffer.from(error.rawMessage).toString();
  let { details } = error;

  if (NATIVE_GRPC.test(requestHeader.get("content-type") ?? "")) {
    message = shorten(message);
    if (encodeURIComponent(message).length > MAX_ENCODED_MESSAGE_WITH_DETAILS) details = [];
  }

  const fitted = new ConnectError(message, error.code, error.metadata, undefined, error.cause);
  fitted.details = details;
  return fitted;
}

function shorten(message: string): string {
  let kept = "";
  let encodedLength = 0;

  for (const character of message) {
    encodedLength += encodeURIComponent(character).length;
    if (encodedLength > MAX_ENCODED_MESSAGE) return `${kept}…`;
    kept += character;
  }

  return message;
}

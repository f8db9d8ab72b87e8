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
import { explainUnreadable } from "../http/unreadable-request.js";
import { fitToProtocol } from "./fit-to-protocol.js";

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

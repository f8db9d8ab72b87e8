import {
  Code,
  ConnectError,
  type Interceptor,
  type StreamRequest,
  type UnaryRequest,
} from "@connectrpc/connect";
import { RefusalSchema } from "../../gen/rollwright/v1/refusal_pb.js";
import { TargetError } from "../../runner/target.js";
import { isUnavailable, RecordError } from "../../store/errors.js";
import { type Call, callKey } from "../http/call.js";
import { Reason, refusal, targetFailed } from "../refusal.js";
import { explainUndecodable } from "../request-body/undecodable.js";
import { explainRecordError } from "../requests/record-errors.js";

const NATIVE_GRPC = /^application\/grpc(?!-web)/i;

// gRPC sends an error in two trailers: the message, percent-encoded, and in base64 the details with
// a second copy of the message. Its clients commonly refuse more than 8 KiB of trailers, and report
// a reset instead. These lengths, all percent-encoded, keep the two together below that.
const GRPC_MAX_MESSAGE = 2000;
const GRPC_MAX_MESSAGE_WITH_ALL_DETAILS = 1000;
const GRPC_MAX_DETAIL_TEXT = 500;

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
    const undecodable = (error: unknown): ConnectError =>
      explainUndecodable(call, request.header, error);

    try {
      const response = await next(
        request.stream ? { ...request, message: mapErrors(request.message, undecodable) } : request,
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
  if (error instanceof ConnectError && error.findDetails(RefusalSchema).length > 0) return error;
  if (error instanceof RecordError) return explainRecordError(error);
  if (error instanceof TargetError) return targetFailed(error);

  const isAbort =
    error === signal.reason || (error instanceof Error && error.name === "AbortError");
  if (signal.aborted && isAbort) return explainAbort(signal);

  // Connect throws this itself when a stream's request does not hold exactly one message.
  if (error instanceof ConnectError && error.code === Code.Unimplemented) {
    return refusal(Reason.UNSUPPORTED_PROTOCOL, error.rawMessage, { cause: error });
  }

  if (isUnavailable(error)) {
    const message = "the metadata database is unavailable; try again shortly";
    return refusal(Reason.METADATA_UNAVAILABLE, message, { cause: error });
  }

  const message = `internal error; the server's log has the details under request id ${requestId}`;
  return refusal(Reason.INTERNAL, message, { cause: error });
}

/** The caller left, its deadline passed, or the token of its stream stopped being valid. */
function explainAbort(signal: AbortSignal): ConnectError {
  const error = ConnectError.from(signal.reason);
  if (error.findDetails(RefusalSchema).length > 0) return error;

  const reason = error.code === Code.DeadlineExceeded ? Reason.DEADLINE_EXCEEDED : Reason.CANCELED;
  return refusal(reason, error.rawMessage);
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

/** The same error, cut to what the caller's protocol can carry. It always keeps its `Refusal`. */
export function fitToProtocol(error: ConnectError, requestHeader: Headers): ConnectError {
  let message = wellFormed(error.rawMessage);
  let { details } = error;

  if (NATIVE_GRPC.test(requestHeader.get("content-type") ?? "")) {
    const isLong = encodeURIComponent(message).length > GRPC_MAX_MESSAGE_WITH_ALL_DETAILS;
    const others = details.filter((detail) => !("desc" in detail) || detail.desc !== RefusalSchema);
    const refusals = error.findDetails(RefusalSchema).map((value) => ({
      desc: RefusalSchema,
      value: {
        ...value,
        description: shorten(value.description, isLong ? GRPC_MAX_DETAIL_TEXT : GRPC_MAX_MESSAGE),
        resource: shorten(value.resource, GRPC_MAX_DETAIL_TEXT),
        file: shorten(value.file, GRPC_MAX_DETAIL_TEXT),
      },
    }));

    message = shorten(message, GRPC_MAX_MESSAGE);
    details = isLong ? refusals : [...others, ...refusals];
  }

  const fitted = new ConnectError(message, error.code, error.metadata, undefined, error.cause);
  fitted.details = details;
  return fitted;
}

/** Cutting a text can leave half of a surrogate pair, which cannot be percent-encoded. */
function wellFormed(text: string): string {
  return Buffer.from(text).toString();
}

function shorten(text: string, maxEncodedLength: number): string {
  let kept = "";
  let encodedLength = 0;

  for (const character of wellFormed(text)) {
    encodedLength += encodeURIComponent(character).length;
    if (encodedLength > maxEncodedLength) return `${kept}…`;
    kept += character;
  }

  return kept;
}

import { Code, ConnectError, createContextValues } from "@connectrpc/connect";
import type {
  UniversalHandler,
  UniversalServerRequest,
  UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import type { Authenticate } from "../authenticate.js";
import { callerKey } from "../caller.js";
import { toConnectError } from "../interceptors/errors.js";
import { type Call, callKey, isPublic } from "./call.js";
import { explainUnreadable, readFailure } from "./unreadable-request.js";

/** What would make Connect fail a refused request for some other reason first. */
const READING_HEADERS = [
  "content-length",
  "content-encoding",
  "connect-content-encoding",
  "connect-timeout-ms",
  "grpc-encoding",
  "grpc-timeout",
];

/** Authenticates before the body is read. An interceptor would run only after it is parsed. */
export async function serveCall(
  handler: UniversalHandler,
  request: UniversalServerRequest,
  call: Call,
  authenticate: Authenticate,
): Promise<UniversalServerResponse> {
  const { method } = handler;
  const contextValues = createContextValues().set(callKey, call);

  try {
    if (!isPublic(method)) {
      const caller = await authenticate(request.header.get("authorization"));
      contextValues.set(callerKey, caller);
      call.caller = caller.name;
    }

    const response = await handler({ ...request, contextValues });
    if (call.intercepted) return response;
    if (request.signal.aborted) throw new ConnectError("the caller hung up", Code.Canceled);

    // A wrong HTTP method or content type has no protocol to answer in, only a status.
    if (!response.header?.has("content-type")) {
      call.failure = explainUnreadable(method, undefined);
      return response;
    }

    throw explainUnreadable(method, await readFailure(response));
  } catch (error) {
    call.failure = toConnectError(error, call, request);
    return refuse(handler, request, call);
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

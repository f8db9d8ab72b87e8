import type { Interceptor } from "@connectrpc/connect";
import type { Auditor } from "../audit/auditor.js";
import { describeRequest } from "../audit/describe-request.js";
import { resourceOfReply, resourceOfRequest } from "../audit/resource-of.js";
import { callKey, isWrite } from "../http/call.js";

/** Lets no write start before it is on record. `serveCall` adds how it ended. */
export function createAuditInterceptor(auditor: Auditor): Interceptor {
  return (next) => async (request) => {
    const { method } = request;
    if (!isWrite(method)) return next(request);

    const call = request.contextValues.get(callKey);
    if (!call || request.stream) throw new Error(`${method.name} cannot be audited`);

    call.resource = resourceOfRequest(method.input, request.message);
    await auditor.begin(call, await describeRequest(method.input, request.message));

    const response = await next(request);
    if (!response.stream) {
      call.resource = resourceOfReply(method.output, response.message) || call.resource;
    }
    return response;
  };
}

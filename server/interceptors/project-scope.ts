import type { Message } from "@bufbuild/protobuf";
import type { Interceptor } from "@connectrpc/connect";
import type { Authorizer } from "../access/authorize.js";
import { callerOf } from "../caller.js";
import { isPublic } from "../http/call.js";
import { visitEach } from "./each-message.js";

/** Refuses a request that names a project outside its caller's. */
export function createProjectScopeInterceptor(authorizer: Authorizer): Interceptor {
  return (next) => (request) => {
    if (isPublic(request.method)) return next(request);

    const check = (message: Message): void =>
      authorizer.checkProject(request.method, callerOf({ values: request.contextValues }), message);
    if (request.stream) return next({ ...request, message: visitEach(request.message, check) });

    check(request.message);
    return next(request);
  };
}

import type { Message } from "@bufbuild/protobuf";
import { isReflectList, isReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import type { Interceptor } from "@connectrpc/connect";
import { callKey } from "../http/call.js";
import { findLifted, type LiftedSheets } from "../http/lift-sheets.js";
import { visitEach } from "./each-message.js";

/** Puts back the sheets that were taken out of a JSON request before Connect decoded it. */
export function createLiftedSheetsInterceptor(): Interceptor {
  return (next) => (request) => {
    const lifted = request.contextValues.get(callKey)?.liftedSheets;
    if (!lifted?.size) return next(request);

    const restore = (message: Message): void =>
      putBack(reflect(request.method.input, message, false), lifted);
    if (request.stream) return next({ ...request, message: visitEach(request.message, restore) });

    restore(request.message);
    return next(request);
  };
}

function putBack(value: unknown, lifted: LiftedSheets): void {
  if (isReflectList(value)) {
    for (const item of value) putBack(item, lifted);
  }
  if (!isReflectMessage(value)) return;

  for (const field of value.fields.filter((candidate) => value.isSet(candidate))) {
    const inner = value.get(field);
    const sheet = inner instanceof Uint8Array && findLifted(lifted, inner);

    if (sheet) value.set(field, sheet);
    else putBack(inner, lifted);
  }
}

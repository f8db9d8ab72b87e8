import { randomUUID } from "node:crypto";
import type { DescMethod } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import { Code, type ConnectError, createContextKey } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import type { Level, Logger } from "pino";

/** One RPC, from its headers to its line in the log. */
export interface Call {
  readonly requestId: string;
  caller?: string;
  /** Whether it got as far as the interceptors. */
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

export function beginCall(method: DescMethod, logger: Logger): Call {
  const start = performance.now();
  const call: Call = { requestId: randomUUID(), intercepted: false, log };

  function log(): void {
    const { requestId, caller, failure } = call;
    const fields = {
      requestId,
      method: `${method.parent.typeName}/${method.name}`,
      caller,
      code: failure ? codeToString(failure.code) : "ok",
      durationMs: Math.round(performance.now() - start),
      err: failure?.cause,
    };

    logger[levelOf(method, failure?.code)](fields, "call");
  }

  return call;
}

function levelOf(method: DescMethod, code: Code | undefined): Level {
  if (code === Code.Internal) return "error";
  if (code === Code.Unavailable) return "warn";
  if (code === Code.Unauthenticated || code === Code.PermissionDenied) return "info";

  const isRead =
    method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS ||
    method.methodKind === "server_streaming";
  return isRead || isPublic(method) ? "debug" : "info";
}

// The one way to fail a call. Each error made here carries a `Refusal` detail, which clients read
// instead of the message.

import { Code, ConnectError } from "@connectrpc/connect";
import { ConnectionFailureSchema } from "../gen/rollwright/v1/instance_pb.js";
import { Refusal_Reason as Reason, RefusalSchema } from "../gen/rollwright/v1/refusal_pb.js";
import type { TargetError } from "../runner/target.js";

export { Reason };

type KnownReason = Exclude<Reason, Reason.REASON_UNSPECIFIED>;

/** The contract promises one code for each reason. A new reason does not compile without its code. */
const CODES: Readonly<Record<KnownReason, Code>> = {
  [Reason.INVALID_FIELD]: Code.InvalidArgument,
  [Reason.UNKNOWN_FIELD]: Code.InvalidArgument,
  [Reason.MALFORMED_REQUEST]: Code.InvalidArgument,
  [Reason.INVALID_SCRIPT]: Code.InvalidArgument,
  [Reason.FILE_FOR_ANOTHER_ENGINE]: Code.InvalidArgument,
  [Reason.CONFLICTING_VERSIONS]: Code.InvalidArgument,
  [Reason.DATABASE_CREATION_UNSUPPORTED]: Code.InvalidArgument,
  [Reason.EXPORT_UNSUPPORTED]: Code.InvalidArgument,
  [Reason.TOO_MANY_TASKS]: Code.InvalidArgument,
  [Reason.TOKEN_MISSING]: Code.Unauthenticated,
  [Reason.TOKEN_UNKNOWN]: Code.Unauthenticated,
  [Reason.TOKEN_REVOKED]: Code.Unauthenticated,
  [Reason.TOKEN_EXPIRED]: Code.Unauthenticated,
  [Reason.ROLE_TOO_LOW]: Code.PermissionDenied,
  [Reason.PROJECT_NOT_ALLOWED]: Code.PermissionDenied,
  [Reason.INSTANCE_NOT_IN_PROJECT]: Code.PermissionDenied,
  [Reason.SELF_APPROVAL]: Code.PermissionDenied,
  [Reason.NOT_FOUND]: Code.NotFound,
  [Reason.ALREADY_EXISTS]: Code.AlreadyExists,
  [Reason.ID_OF_DELETED_RESOURCE]: Code.AlreadyExists,
  [Reason.DATABASE_NAME_TAKEN]: Code.AlreadyExists,
  [Reason.SERVER_TOO_OLD]: Code.FailedPrecondition,
  [Reason.TARGET_FAILED]: Code.FailedPrecondition,
  [Reason.NO_MATCHING_DATABASE]: Code.FailedPrecondition,
  [Reason.ONLINE_CHANGE_UNAVAILABLE]: Code.FailedPrecondition,
  [Reason.HISTORY_CONFLICT]: Code.FailedPrecondition,
  [Reason.RESOURCE_DELETED]: Code.FailedPrecondition,
  [Reason.RESOURCE_NOT_DELETED]: Code.FailedPrecondition,
  [Reason.RESOURCE_IN_USE]: Code.FailedPrecondition,
  [Reason.LIMIT_REACHED]: Code.FailedPrecondition,
  [Reason.TOKEN_NOT_REVOCABLE]: Code.FailedPrecondition,
  [Reason.APPROVAL_MISSING]: Code.FailedPrecondition,
  [Reason.APPROVAL_NOT_REQUIRED]: Code.FailedPrecondition,
  [Reason.TASK_RUNNING]: Code.FailedPrecondition,
  [Reason.TASK_DONE]: Code.FailedPrecondition,
  [Reason.RUN_NOT_RUNNING]: Code.FailedPrecondition,
  [Reason.NO_EXPORT_TASK]: Code.FailedPrecondition,
  [Reason.DATABASE_BUSY]: Code.Aborted,
  [Reason.CONCURRENT_CHANGE]: Code.Aborted,
  [Reason.EXPORT_EXPIRED]: Code.Aborted,
  [Reason.REQUEST_TOO_LARGE]: Code.ResourceExhausted,
  [Reason.UNSUPPORTED_PROTOCOL]: Code.Unimplemented,
  [Reason.REQUEST_TOO_SLOW]: Code.DeadlineExceeded,
  [Reason.DEADLINE_EXCEEDED]: Code.DeadlineExceeded,
  [Reason.CANCELED]: Code.Canceled,
  [Reason.METADATA_UNAVAILABLE]: Code.Unavailable,
  [Reason.SERVER_STOPPING]: Code.Unavailable,
  [Reason.INTERNAL]: Code.Internal,
};

/** The fields of `Refusal` are described in the contract. */
export interface RefusalOptions {
  readonly field?: string;
  readonly resource?: string;
  readonly file?: string;
  readonly line?: number;
  /** What the message starts with, before a colon. By default the field. Empty for nothing. */
  readonly prefix?: string;
  /** Sent beside the `Refusal`. */
  readonly details?: ConstructorParameters<typeof ConnectError>[3];
  /** Never sent to the caller. It is logged if the fault is the server's. */
  readonly cause?: unknown;
}

/** The error to throw. `description` says what happened and what to do next. */
export function refusal(
  reason: KnownReason,
  description: string,
  options: RefusalOptions = {},
): ConnectError {
  const { field, resource, file, line, prefix = field, details = [], cause } = options;
  const code = CODES[reason];
  const message = prefix ? `${prefix}: ${description}` : description;
  const headers = code === Code.Unauthenticated ? { "WWW-Authenticate": "Bearer" } : undefined;
  const detail = {
    desc: RefusalSchema,
    value: { reason, field, description, resource, file, line },
  };

  return new ConnectError(message, code, headers, [...details, detail], cause);
}

export function invalidField(field: string, problem: string): ConnectError {
  return refusal(Reason.INVALID_FIELD, problem, { field });
}

/** `advice` says what to do next. */
export function notFound(
  resource: string,
  { field, advice }: { field?: string; advice?: string } = {},
): ConnectError {
  const description = `${resource} does not exist${advice ? `; ${advice}` : ""}`;

  // Programs of the first release expect this message to start with the resource's own name.
  const prefix = field === "name" || field === "parent" ? "" : field;
  return refusal(Reason.NOT_FOUND, description, { field, resource, prefix });
}

export function targetFailed(
  error: TargetError,
  { prefix, dataSourceId }: { prefix?: string; dataSourceId?: string } = {},
): ConnectError {
  const value = { reason: error.reason, tlsSlot: error.tlsSlot, dataSourceId };
  const details = [{ desc: ConnectionFailureSchema, value }];

  return refusal(Reason.TARGET_FAILED, error.message, { prefix, details, cause: error });
}

/** A caller's text inside a message: quoted, and cut so that a reply stays small. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}

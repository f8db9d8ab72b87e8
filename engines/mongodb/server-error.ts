import type { Document } from "mongodb";

/** The server's error codes, by its own names for them. */
const CODES = {
  BadValue: 2,
  HostUnreachable: 6,
  HostNotFound: 7,
  FailedToParse: 9,
  UserNotFound: 11,
  Unauthorized: 13,
  TypeMismatch: 14,
  AuthenticationFailed: 18,
  IllegalOperation: 20,
  NamespaceNotFound: 26,
  IndexNotFound: 27,
  PathNotViable: 28,
  RoleNotFound: 31,
  ConflictingUpdateOperators: 40,
  NamespaceExists: 48,
  MaxTimeMSExpired: 50,
  DollarPrefixedFieldName: 52,
  InvalidIdField: 53,
  EmptyFieldName: 56,
  CommandNotFound: 59,
  ImmutableField: 66,
  CannotCreateIndex: 67,
  IndexAlreadyExists: 68,
  InvalidOptions: 72,
  InvalidNamespace: 73,
  IndexOptionsConflict: 85,
  IndexKeySpecsConflict: 86,
  NetworkTimeout: 89,
  ShutdownInProgress: 91,
  DocumentValidationFailure: 121,
  CommandNotSupportedOnView: 166,
  InvalidPipelineOperator: 168,
  CannotIndexParallelArrays: 171,
  PrimarySteppedDown: 189,
  InvalidIndexSpecificationOption: 197,
  ConversionFailure: 241,
  SocketException: 9001,
  NotWritablePrimary: 10107,
  DuplicateKey: 11000,
  InterruptedAtShutdown: 11600,
  Interrupted: 11601,
  InterruptedDueToReplStateChange: 11602,
  NotPrimaryNoSecondaryOk: 13435,
  NotPrimaryOrSecondary: 13436,
  SearchNotEnabled: 31082,
  IDLFailedToParse: 40414,
  IDLUnknownField: 40415,
  // The server has only numbers for these.
  CannotExtractGeoKeys: 16755,
  UnknownExpression: 31325,
  UnknownStage: 40324,
  RoleExists: 51002,
  UserExists: 51003,
  // Whatever Atlas refuses by itself, on its Free and Flex clusters.
  AtlasError: 8000,
} as const;

export type CodeName = keyof typeof CODES;

/** The server is no longer the one to ask, and a write may or may not outlive the change. */
export const FAILOVER: readonly CodeName[] = [
  "HostUnreachable",
  "HostNotFound",
  "NetworkTimeout",
  "SocketException",
  "ShutdownInProgress",
  "InterruptedAtShutdown",
  "PrimarySteppedDown",
  "NotWritablePrimary",
  "InterruptedDueToReplStateChange",
  "NotPrimaryNoSecondaryOk",
  "NotPrimaryOrSecondary",
];

/** An `AtlasError` tells only in words which of the server's errors it stands for. */
const ATLAS_WORDS: Partial<Record<CodeName, RegExp>> = {
  AuthenticationFailed: /^bad auth/,
  Unauthorized: /^(?:user is not allowed to do action|\(Unauthorized\))/,
};

/** A reply that tells of a failure, be it with `ok: 0` or inside an `ok: 1`. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(readonly reply: Document) {
    // An interrupted command is also interrupted in its wait for a majority, in the same words.
    super([...new Set(errorsIn(reply).map(describeError))].join("; and "));
  }

  is(...names: readonly CodeName[]): boolean {
    return errorsIn(this.reply).some((error) => hasCode(error, names));
  }
}

export function isRefusal(error: unknown, ...names: readonly CodeName[]): boolean {
  return error instanceof Refusal && error.is(...names);
}

export function hasCode({ code, errmsg }: Document, names: readonly CodeName[]): boolean {
  return names.some(
    (name) =>
      code === CODES[name] || (code === CODES.AtlasError && ATLAS_WORDS[name]?.test(errmsg)),
  );
}

/** Of the write errors, of which there can be thousands, only the first. */
export function errorsIn(reply: Document): Document[] {
  return [reply.ok ? undefined : reply, reply.writeErrors?.[0], reply.writeConcernError].filter(
    Boolean,
  );
}

function describeError({ errmsg, code, codeName }: Document): string {
  return `${errmsg ?? "the server gave no reason"} (${codeName ?? `code ${code}`})`;
}

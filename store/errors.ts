import { DrizzleQueryError } from "drizzle-orm";

/** The metadata database cannot be used as it is. The message names the cause and the remedy. */
export class StoreError extends Error {
  override readonly name = "StoreError";
}

/** What is wrong with a record that a caller named. The server words it for its own callers. */
export type RecordProblem =
  | "not-found"
  | "exists"
  /** A deleted record keeps its id. */
  | "exists-deleted"
  | "deleted"
  | "not-deleted"
  | "in-use"
  /** No position is left after the last environment's. */
  | "no-room";

/** A read or a write was refused because of what is stored. Nothing was changed. */
export class RecordError extends Error {
  override readonly name = "RecordError";

  /** `resource` is the record's name, such as `projects/shop`. For "in-use", `user` is what needs it. */
  constructor(
    readonly problem: RecordProblem,
    readonly resource: string,
    readonly user?: { readonly resource: string; readonly isDeleted?: boolean },
  ) {
    super(`${resource}: ${problem}`);
  }
}

const OWN_DATABASE = "Give Rollwright an empty database that its user owns.";

const REMEDIES: Readonly<Record<string, string>> = {
  "28P01": "Check the user and the password in the database URL.",
  "28000": "Check the user and the sslmode in the database URL, and the server's pg_hba.conf.",
  "3D000": "Create it, or correct its name in the database URL.",
  "25006": "Point the database URL at the primary server.",
  "42501": OWN_DATABASE,
  "42P07": OWN_DATABASE,
};

/** Says why the database at `address` could not be prepared, with none of a query's parameters. */
export function explainFailure(error: unknown, address: string): StoreError {
  if (error instanceof StoreError) return error;

  const cause = driverError(error);
  const code = errorCode(error) ?? "";
  const reason = (cause instanceof Error && cause.message) || code;
  const remedy =
    REMEDIES[code] ??
    (isUnavailable(error)
      ? "Check that it is running, and that the database URL is right."
      : "Check the database URL and its options.");

  return new StoreError(`Cannot use the metadata database at ${address}: ${reason}. ${remedy}`, {
    cause,
  });
}

/** Codes of the driver and of the system that mean: no answer came. */
const NO_ANSWER = new Set([
  "CANCEL_UNANSWERED",
  "CONNECT_TIMEOUT",
  "CONNECTION_CLOSED",
  "CONNECTION_DESTROYED",
  "CONNECTION_ENDED",
  "QUERY_TIMEOUT",
  "QUEUE_TIMEOUT",
  "EAI_AGAIN",
  "ECONNABORTED",
  "ECONNREFUSED",
  "ECONNRESET",
  "EHOSTUNREACH",
  "ENETDOWN",
  "ENETUNREACH",
  "ENOTFOUND",
  "EPIPE",
  "ETIMEDOUT",
]);

/**
 * SQLSTATEs of a server that cannot serve us now: a lost connection (08), exhausted resources (53),
 * a statement that ran out of time (57014), a shutdown or start (57P), a login that stopped working
 * (28, 3D000), a standby after a failover (25006), and a session ended for idling (25P03). 08P01 is
 * a malformed query, so our own fault.
 */
const NOT_SERVING = /^(?:08(?!P01)|53|57014|57P|28|3D000|25006|25P03)/;

/** What the driver threw, without Drizzle's wrapper, whose message holds the bound parameters. */
export function driverError(error: unknown): unknown {
  return error instanceof DrizzleQueryError ? error.cause : error;
}

/** The SQLSTATE of a failed query, or the driver's or the system's code. */
export function errorCode(error: unknown): string | undefined {
  const cause = driverError(error);

  return cause instanceof Error && "code" in cause ? String(cause.code) : undefined;
}

/** Whether a query failed because the metadata database is away, so that a retry may work. */
export function isUnavailable(error: unknown): boolean {
  const cause = driverError(error);
  const code = errorCode(cause);
  if (!(cause instanceof Error) || code === undefined) return false;

  // A Unix socket's file goes away with its server.
  if ("syscall" in cause && cause.syscall === "connect") return true;

  // A server that takes no connections to this database says so with an ordinary code, but FATAL.
  if ("severity" in cause && cause.severity === "FATAL") return true;

  return NO_ANSWER.has(code) || NOT_SERVING.test(code);
}

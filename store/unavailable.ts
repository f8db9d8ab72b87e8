import { DrizzleQueryError } from "drizzle-orm";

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
 * a shutdown or start (57P), a login that stopped working (28, 3D000), a standby after a failover
 * (25006), and a session ended for idling (25P03). 08P01 is a malformed query, so our own fault.
 */
const NOT_SERVING = /^(?:08(?!P01)|53|57P|28|3D000|25006|25P03)/;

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

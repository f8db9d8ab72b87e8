import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import {
  type DataSource,
  ConnectionFailure_Reason as Reason,
} from "../gen/rollwright/v1/instance_pb.js";

/** A server and an account on it. The data source has its secrets, so it is never logged. */
export interface Source {
  readonly engine: Engine;
  readonly dataSource: DataSource;
}

/** One database, reached through a source. */
export interface Target extends Source {
  /** The database's own name, not its resource name. */
  readonly database: string;
}

export interface ServerFacts {
  readonly version: string;
  /** Sentences for whoever registers the source, such as that its account is a superuser. */
  readonly warnings: readonly string[];
}

export interface FoundDatabase {
  readonly name: string;
  /**
   * Tells a PostgreSQL database from every other, whichever address reaches it, so that the
   * metadata database can be left out: `<postmaster start, in epoch microseconds>/<oid>`.
   */
  readonly fingerprint?: string;
}

export interface DatabaseListing {
  readonly version: string;
  /** System databases and templates are left out. */
  readonly databases: readonly FoundDatabase[];
  /** The server turns every database's name into lower case. */
  readonly lowersNames?: boolean;
}

/** Why connecting failed, for programs and for people. */
export interface Failure {
  readonly reason?: Reason;
  readonly message: string;
  /** The connection broke during the log-in, so another may well succeed. */
  readonly wasCut?: boolean;
  /** For `TLS_FILE`: the slot at fault, such as `ssl_ca`. */
  readonly tlsSlot?: string;
}

/** A target could not be reached or refused us. The message names the cause and holds no secret. */
export class TargetError extends Error {
  override readonly name = "TargetError";
  readonly reason: Reason;
  readonly wasCut: boolean;
  readonly tlsSlot?: string;

  constructor(message: string, options: ErrorOptions & Omit<Failure, "message"> = {}) {
    super(message, options);
    this.reason = options.reason ?? Reason.REASON_UNSPECIFIED;
    this.wasCut = options.wasCut ?? false;
    this.tlsSlot = options.tlsSlot;
  }
}

/** Drops the connection if `work` takes longer than `timeoutMs`. */
export async function within<Result>(
  connection: { drop(reason: string): void },
  timeoutMs: number,
  work: () => Promise<Result>,
): Promise<Result> {
  const timer = setTimeout(() => connection.drop("timed out waiting for a reply"), timeoutMs);

  try {
    return await work();
  } finally {
    clearTimeout(timer);
  }
}

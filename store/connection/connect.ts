import { drizzle, type PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";
import postgres from "postgres";
import { explainFailure } from "../errors.js";
import type { Sockets } from "./silence.js";
import { checkUrl, takeParameters } from "./url.js";

/** The metadata database: Drizzle, with the driver's own pool as `$client`. */
export type Db = PostgresJsDatabase & {
  $client: Sql;
  /**
   * Every COPY must run in here. While all of a pool's connections are in a COPY, the driver fails
   * other queries instead of queuing them, so only half of them may be.
   */
  takeTurnToCopy(work: () => Promise<void>): Promise<void>;
};

const CONNECT_TIMEOUT_SECONDS = 5;
const CANCEL_TIMEOUT_SECONDS = 1;
const KEEP_ALIVE_SECONDS = 10;
const FIRST_RETRY_SECONDS = 0.05;
const LONGEST_RETRY_SECONDS = 0.5;

/** A `postgres://` URL, or its parts. A host that starts with `/` is the folder of a Unix socket. */
export type Connection =
  string | { host: string; port: number; username: string; password: string; database: string };

export interface PoolLimits {
  readonly connections: number;
  /** How long a query may wait and run. 0 means for ever. */
  readonly queryTimeoutSeconds: number;
  /** The database ends a transaction that idles this long, which frees a frozen replica's locks. */
  readonly idleTransactionSeconds: number;
}

/** Connects at the first query, and again after any loss. */
export function connect(connection: Connection, limits: PoolLimits, sockets: Sockets): Db {
  // Whatever the role's defaults or the URL say, the migrations and routines are written for these.
  const fixedSettings = {
    search_path: "public",
    default_transaction_isolation: "read committed" as const,
    DateStyle: "ISO",
    idle_in_transaction_session_timeout: Math.ceil(limits.idleTransactionSeconds * 1000),
  };
  const options = {
    socket: sockets.open,
    max: limits.connections,
    connect_timeout: CONNECT_TIMEOUT_SECONDS,
    query_timeout: limits.queryTimeoutSeconds,
    queue_timeout: limits.queryTimeoutSeconds,
    cancel_timeout: CANCEL_TIMEOUT_SECONDS,
    keep_alive: KEEP_ALIVE_SECONDS,
    backoff: retryDelay,
    onnotice: (): void => undefined,
    connection: { application_name: "rollwright", ...fixedSettings },
  };

  const takeTurnToCopy = createTurns(Math.ceil(limits.connections / 2));
  const toDb = (pool: Sql): Db => Object.assign(drizzle(pool), { takeTurnToCopy });

  if (typeof connection !== "string") {
    return toDb(postgres({ ...connection, ...options, ssl: false }));
  }

  checkUrl(connection);
  const { url, ssl } = takeParameters(connection, Object.keys(fixedSettings));
  try {
    return toDb(postgres(url, { ...options, ssl }));
  } catch (error) {
    throw explainFailure(error, "the database URL");
  }
}

/** Runs at most `limit` pieces of work at once, in the order that they came. */
function createTurns(limit: number): Db["takeTurnToCopy"] {
  const waiting: (() => void)[] = [];
  let free = limit;

  return async (work) => {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting.push(resolve));

    try {
      await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}

/**
 * Goes before a COPY, in its transaction: the driver's `query_timeout` does not cover COPY. It is no
 * setting of the connection, because PgBouncer refuses those that it has not been told to ignore.
 */
export function limitCopyTime({ $client }: Db): string {
  return `set local statement_timeout = ${Math.ceil(Number($client.options.query_timeout) * 1000)}`;
}

/** Where `db` connects, without its credentials. */
export function addressOf({ $client: { options } }: Db): string {
  return options.path || options.host.map((host, at) => `${host}:${options.port[at]}`).join(",");
}

/** The driver's own delay grows to 20 s, which would outlast a lease after the database is back. */
function retryDelay(attempt: number): number {
  return Math.min(FIRST_RETRY_SECONDS * 2 ** attempt, LONGEST_RETRY_SECONDS);
}

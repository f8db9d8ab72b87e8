import { type Connection, connect, type Db } from "./connection/connect.js";
import { createSockets, startHeartbeat } from "./connection/silence.js";
import { type Events, listenForEvents } from "./events.js";
import { createPlanStore, type PlanStore } from "./plans.js";
import { createSealer, type Sealer } from "./sealing.js";
import { createSheetStore, type SheetStore } from "./sheets/sheet-store.js";
import { prepare } from "./upgrade/prepare.js";

const POOL_CONNECTIONS = 10;
const DEFAULT_LEASE_SECONDS = 15;
const CLOSE_TIMEOUT_SECONDS = 2;
const PING_TIMEOUT_SECONDS = 3;

/** Long enough for the largest plan or sheet. The heartbeat notices silence much sooner. */
const QUERY_TIMEOUT_SECONDS = 300;

/** A frozen replica must lose its locks before it loses its lease. */
const IDLE_SHARE_OF_LEASE = 2 / 3;

export interface StoreOptions {
  readonly connection: Connection;
  readonly secretKey: string;
  /** Opens what it sealed, which is then sealed again with `secretKey`. */
  readonly previousSecretKey?: string;
  readonly leaseSeconds?: number;
}

export interface Store {
  readonly db: Db;
  readonly sealer: Sealer;
  readonly workspaceId: string;
  readonly sheets: SheetStore;
  readonly plans: PlanStore;
  readonly events: Events;
  /** A connection that no load on `db` can starve. `close` closes it too. */
  openDedicated(options?: { queryTimeoutSeconds?: number }): Db;
  /** `<postmaster start, in epoch microseconds>/<oid>` of the metadata database. */
  fingerprint(): Promise<string>;
  /** Rejects within seconds unless the database answers, however busy `db` is. */
  ping(): Promise<void>;
  close(): Promise<void>;
}

/** Connects and migrates. Throws a `StoreError` for a database or a key that cannot be used. */
export async function openStore(options: StoreOptions): Promise<Store> {
  const { connection, leaseSeconds = DEFAULT_LEASE_SECONDS } = options;
  const { secretKey, previousSecretKey } = options;
  const sealer = createSealer(secretKey, previousSecretKey ? [previousSecretKey] : []);
  const workspaceId = await prepare(connection, sealer);

  const sockets = createSockets();
  const pools: Db[] = [];

  function openPool(connections: number, queryTimeoutSeconds = QUERY_TIMEOUT_SECONDS): Db {
    const idleTransactionSeconds = leaseSeconds * IDLE_SHARE_OF_LEASE;
    const limits = { connections, queryTimeoutSeconds, idleTransactionSeconds };
    const pool = connect(connection, limits, sockets);
    pools.push(pool);
    return pool;
  }

  const db = openPool(POOL_CONNECTIONS);
  const heartbeat = startHeartbeat(openPool(1, PING_TIMEOUT_SECONDS).$client, sockets.cutAll);

  async function close(): Promise<void> {
    heartbeat.stop();
    await Promise.all(pools.map((pool) => pool.$client.end({ timeout: CLOSE_TIMEOUT_SECONDS })));
    sockets.cutAll();
  }

  const events = await listenForEvents(db).catch(async (error: unknown) => {
    await close();
    throw error;
  });

  return {
    db,
    events,
    plans: createPlanStore(db),
    sealer,
    workspaceId,
    sheets: createSheetStore(db),
    openDedicated: (limits) => openPool(1, limits?.queryTimeoutSeconds),
    fingerprint: () => readFingerprint(db),
    ping: heartbeat.ping,
    close,
  };
}

async function readFingerprint(db: Db): Promise<string> {
  const [row] = await db.$client<[{ fingerprint: string }]>`
    select (extract(epoch from pg_postmaster_start_time()) * 1000000)::bigint || '/' || oid
      as fingerprint
    from pg_database where datname = current_database()`;

  return row.fingerprint;
}

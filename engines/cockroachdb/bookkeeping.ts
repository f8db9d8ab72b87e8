import { setTimeout } from "node:timers/promises";
import pg from "pg";
import { ConnectionLost } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import {
  query,
  type Reply,
  type Request,
  type Row,
  type Sender,
} from "../kits/postgres-protocol/connection.js";
import { OWN_SCHEMA } from "../kits/postgres-protocol/history.js";
import { describeError, INSUFFICIENT_PRIVILEGE } from "../kits/postgres-protocol/server-error.js";
import { ignoreCodes, QueryError } from "../kits/query-error.js";
import { MISSING_TABLE, RESULT_AMBIGUOUS, SERIALIZATION_FAILURE } from "./server-error.js";
import { openWatchedConnection, type WatchedConnection } from "./watched-connection.js";

const MAX_TRIES = 10;
const BACKOFF_STEP_MS = 20;

/** A default of the role's would otherwise show the history as it was some seconds ago. */
const FRESH_READS = "SET default_transaction_use_follower_reads = off";

/** What the loser of two concurrent creations may get. */
const ALREADY_THERE = ["42P06", "42P07", "42710", "23505"];

/**
 * The connection for Rollwright's own statements, which no script can disturb or hold up. Each
 * request must be one transaction, or safe to repeat: it is sent again if it loses a conflict.
 * Nothing lives in its session, so a lost connection is replaced at the next request.
 */
export class BookkeepingConnection implements Sender {
  private turn: Promise<unknown> = Promise.resolve();
  private isPrepared = false;

  constructor(
    private watched: WatchedConnection,
    private readonly settings: DriverSettings,
  ) {}

  /** The same connection, for schema changes. */
  readonly awaitingJobs: Sender = {
    send: (request) =>
      this.inTurn((watched) => watched.awaitingJob(() => sendRetrying(watched, request))),
  };

  send(request: Request): Promise<Reply> {
    return this.inTurn((watched) => sendRetrying(watched, request));
  }

  async close(): Promise<void> {
    await this.turn;
    await this.watched.close();
  }

  /** The lock is renewed on a timer, whatever else is under way. */
  private inTurn(work: (watched: WatchedConnection) => Promise<Reply>): Promise<Reply> {
    const done = this.turn.then(async () => work(await this.ready()));
    this.turn = done.catch(() => undefined);

    return done;
  }

  private async ready(): Promise<WatchedConnection> {
    const { connection, context } = this.watched;

    if (!connection.isUsable && context.holdsLease() && context.signal.reason !== "lost") {
      this.watched.detach();
      this.isPrepared = false;
      this.watched = await openWatchedConnection(context, this.settings).catch((error: Error) => {
        throw new ConnectionLost(`the connection to the database was lost: ${error.message}`, {
          cause: error,
        });
      });
    }

    if (!this.isPrepared) await query(this.watched, FRESH_READS);
    this.isPrepared = true;

    return this.watched;
  }
}

async function sendRetrying(watched: WatchedConnection, { text, onRow }: Request): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    const rows: Row[] = [];
    const reply = await watched.send({ text, onRow: (row) => rows.push(row) });
    const { error } = reply;

    if (watched.connection.transactionStatus !== "I") await query(watched, "ROLLBACK");
    if (error?.code === RESULT_AMBIGUOUS)
      throw new ConnectionLost(describeError(error), { cause: error });

    if (error?.code !== SERIALIZATION_FAILURE || tries === MAX_TRIES) {
      for (const row of rows) onRow?.(row);
      return reply;
    }

    await setTimeout(tries * BACKOFF_STEP_MS * (1 + Math.random()));
  }
}

/** With its database, since CockroachDB would else also try the schema's name as a database's. */
export function ownTable(database: string, name: string): string {
  return `${pg.escapeIdentifier(database)}.${OWN_SCHEMA}.${name}`;
}

/** Undefined if the table is not there yet. */
export function queryOwnTable<Shape>(sender: Sender, sql: string): Promise<Shape[] | undefined> {
  return query<Shape>(sender, sql).catch(ignoreCodes(...MISSING_TABLE));
}

/**
 * Others may be doing the same, since the lock is itself in such a table. For that reason too, there
 * is no second place for an account that may not create the schema: it would be a second lock.
 */
export async function createOwnTable(
  sender: Sender,
  table: string,
  columns: string,
): Promise<void> {
  // Even with IF NOT EXISTS, an account needs the right to create schemas.
  const [schema] = await query(
    sender,
    `SELECT nspname FROM pg_catalog.pg_namespace WHERE nspname = '${OWN_SCHEMA}'`,
  );

  if (!schema) await create(sender, `CREATE SCHEMA IF NOT EXISTS ${OWN_SCHEMA}`);
  await create(sender, `CREATE TABLE IF NOT EXISTS ${table} (${columns})`);
}

async function create(sender: Sender, sql: string): Promise<void> {
  try {
    await query(sender, sql);
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    if (ALREADY_THERE.includes(error.code)) return;

    const remedy =
      error.code === INSUFFICIENT_PRIVILEGE
        ? `. Grant the account CREATE on the database, or make it the owner of a schema ${OWN_SCHEMA}`
        : "";
    const message = `cannot create Rollwright's tables in this database: ${error.message}${remedy}`;
    throw new Error(message, { cause: error });
  }
}

import { setTimeout } from "node:timers/promises";
import { ConnectionLost } from "../../runner/session.js";
import type { DriverSettings } from "../connecting.js";
import { query, type Sender } from "../postgres/connection.js";
import { describeError } from "../postgres/describe-error.js";
import type { Reply, Request, Row } from "../postgres/exchange.js";
import { type Channel, openChannel } from "./channel.js";
import { RESULT_AMBIGUOUS, SERIALIZATION_FAILURE } from "./error-codes.js";

const MAX_TRIES = 10;
const BACKOFF_STEP_MS = 20;

/** A default of the role's would otherwise show the history as it was some seconds ago. */
const FRESH_READS = "SET default_transaction_use_follower_reads = off";

/**
 * The connection for Rollwright's own statements, which no script can disturb or hold up. Each
 * request must be one transaction, or safe to repeat: it is sent again if it loses a conflict.
 * Nothing lives in its session, so a lost connection is replaced at the next request.
 */
export class Keeper implements Sender {
  private turn: Promise<unknown> = Promise.resolve();
  private isPrepared = false;

  constructor(
    private channel: Channel,
    private readonly settings: DriverSettings,
  ) {}

  /** The same connection, for schema changes. */
  readonly awaitingJobs: Sender = {
    send: (request) =>
      this.inTurn((channel) => channel.awaitingJob(() => sendRetrying(channel, request))),
  };

  send(request: Request): Promise<Reply> {
    return this.inTurn((channel) => sendRetrying(channel, request));
  }

  async close(): Promise<void> {
    await this.turn;
    await this.channel.close();
  }

  /** The lock is renewed on a timer, whatever else is under way. */
  private inTurn(work: (channel: Channel) => Promise<Reply>): Promise<Reply> {
    const done = this.turn.then(async () => work(await this.ready()));
    this.turn = done.catch(() => undefined);

    return done;
  }

  private async ready(): Promise<Channel> {
    const { connection, context } = this.channel;

    if (!connection.isUsable && context.holdsLease() && context.signal.reason !== "lost") {
      this.channel.detach();
      this.isPrepared = false;
      this.channel = await openChannel(context, this.settings).catch((error: Error) => {
        throw new ConnectionLost(`the connection to the database was lost: ${error.message}`);
      });
    }

    if (!this.isPrepared) await query(this.channel, FRESH_READS);
    this.isPrepared = true;

    return this.channel;
  }
}

async function sendRetrying(channel: Channel, { text, onRow }: Request): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    const rows: Row[] = [];
    const reply = await channel.send({ text, onRow: (row) => rows.push(row) });
    const { error } = reply;

    if (channel.connection.transactionStatus !== "I") await query(channel, "ROLLBACK");
    if (error?.code === RESULT_AMBIGUOUS) throw new ConnectionLost(describeError(error));

    if (error?.code !== SERIALIZATION_FAILURE || tries === MAX_TRIES) {
      for (const row of rows) onRow?.(row);
      return reply;
    }

    await setTimeout(tries * BACKOFF_STEP_MS * (1 + Math.random()));
  }
}

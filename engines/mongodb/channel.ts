import { randomUUID } from "node:crypto";
import type { Document } from "mongodb";
import type { Timing } from "../../runner/engine.js";
import { ConnectionLost, type SessionContext } from "../../runner/session.js";
import type { Connection, Requester } from "./connection.js";
import { attemptTag, type Tag } from "./operations.js";
import { type CodeName, Refusal } from "./refusal.js";
import { WatchedRequest } from "./watched-request.js";

/** What no failover undoes. */
export const DURABLE = { w: "majority", j: true } as const;

/** The server is no longer the one to ask, and a write may or may not outlive the change. */
const FAILOVER: readonly CodeName[] = [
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

type Send<Reply> = (comment: Tag, stop: AbortController) => Promise<Reply>;

/** One session's requests: each is tagged and watched, and none is sent without the lease. */
export class Channel implements Requester {
  readonly session = randomUUID();
  readonly isSharded: boolean;
  readonly database: string;

  private requests = 0;

  constructor(
    readonly connection: Connection,
    readonly context: SessionContext,
    readonly timing: Timing,
  ) {
    this.isSharded = connection.isSharded;
    this.database = context.target.database;
  }

  send(database: string, command: Document): Promise<Document> {
    return this.own((comment, stop) =>
      this.connection.send(database, { ...command, comment }, stop),
    );
  }

  list(database: string, command: Document): Promise<Document[]> {
    return this.own((comment, stop) =>
      this.connection.list(database, { ...command, comment }, stop),
    );
  }

  /** A write of Rollwright's own to the target. */
  write(command: Document): Promise<Document> {
    const writeConcern = { ...DURABLE, wtimeout: this.timing.settleMs };

    return this.send(this.database, { ...command, writeConcern });
  }

  /** False if the collection has a document with that `_id`. */
  async insert(collection: string, document: Document): Promise<boolean> {
    try {
      await this.write({ insert: collection, documents: [document] });
      return true;
    } catch (error) {
      if (error instanceof Refusal && error.is("DuplicateKey")) return false;
      throw error;
    }
  }

  /**
   * A command of a sheet. If it is lost, so is the whole connection: the lock then stays, and tells
   * its next holder what to end.
   */
  async run<Reply>(command: string, send: Send<Reply>): Promise<Reply> {
    try {
      return await this.watched(send, command);
    } catch (error) {
      if (error instanceof ConnectionLost) this.connection.drop(error.message);
      throw error;
    }
  }

  private async own<Reply>(send: Send<Reply>): Promise<Reply> {
    try {
      return await this.watched(send);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (!error.reply.writeConcernError && !error.is(...FAILOVER)) throw error;

      throw new ConnectionLost(`the server did not confirm a request: ${error.message}`);
    }
  }

  private watched<Reply>(send: Send<Reply>, command?: string): Promise<Reply> {
    const { connection, context, timing, session } = this;
    const tag: Tag = {
      rollwright: attemptTag(context.id),
      session,
      request: ++this.requests,
      ...(command && { command }),
    };

    const request = new WatchedRequest(connection, tag, context, timing);
    return request.run((stop) => send(tag, stop), command !== undefined);
  }
}

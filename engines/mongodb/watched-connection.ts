import { randomUUID } from "node:crypto";
import type { Document } from "mongodb";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { ConnectionLost, type SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { RequestWatch, type SessionStatus } from "../kits/request-watch.js";
import {
  aggregateOperations,
  attemptTag,
  describeWait,
  INDEX_BUILD,
  killOperations,
  type Tag,
} from "./activity.js";
import type { Connection, Requester } from "./connection.js";
import { FAILOVER, Refusal } from "./server-error.js";

/** What no failover undoes. */
export const DURABLE = { w: "majority", j: true } as const;

type Send<Reply> = (comment: Tag, stop: AbortController) => Promise<Reply>;

/** One session's requests: each is tagged and watched, and none is sent without the lease. */
export class WatchedConnection implements Requester {
  readonly session = randomUUID();
  readonly isSharded: boolean;
  readonly database: string;

  private requests = 0;

  constructor(
    readonly connection: Connection,
    readonly context: SessionContext,
    private readonly settings: DriverSettings,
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

  listRaw(database: string, command: Document): Promise<Uint8Array[]> {
    return this.own((comment, stop) =>
      this.connection.listRaw(database, { ...command, comment }, stop),
    );
  }

  /** A write of Rollwright's own to the target. */
  write(command: Document): Promise<Document> {
    const writeConcern = { ...DURABLE, wtimeout: this.settings.settleMs };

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
      return await this.sendWatched(send, command);
    } catch (error) {
      if (error instanceof ConnectionLost) this.connection.drop(error.message);
      throw error;
    }
  }

  private async own<Reply>(send: Send<Reply>): Promise<Reply> {
    try {
      return await this.sendWatched(send);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (!error.reply.writeConcernError && !error.is(...FAILOVER)) throw error;

      throw new ConnectionLost(`the server did not confirm a request: ${error.message}`, {
        cause: error,
      });
    }
  }

  private sendWatched<Reply>(send: Send<Reply>, command?: string): Promise<Reply> {
    const { connection, context, settings, session } = this;
    const tag: Tag = {
      rollwright: attemptTag(context.id),
      session,
      request: ++this.requests,
      ...(command && { command }),
    };

    const request = new WatchedRequest(connection, tag, context, settings);
    return request.run((stop) => send(tag, stop), command !== undefined);
  }
}

/** Each request has a watch of its own, since the lock is renewed while a command runs. */
class WatchedRequest extends RequestWatch {
  protected override outlastsHandBack = true;

  private readonly side: Requester;
  private readonly own: Partial<Tag>;
  private hasWarned = false;

  /** A drop gives up this request alone, so the lock's renewals go on. */
  constructor(
    private readonly whole: Connection,
    { session, request }: Tag,
    context: SessionContext,
    settings: DriverSettings,
    private readonly giveUp = new AbortController(),
  ) {
    super({ traffic: 0, drop: (why) => giveUp.abort(new ConnectionLost(why)) }, context, settings);
    this.side = withTimeLimit(whole, settings.connectMs);
    this.own = { session, request };
  }

  protected async readStatus(): Promise<SessionStatus> {
    try {
      // A shard has only its part of a request, and `mongos` has it from start to end.
      if (this.side.isSharded) {
        const routed = await aggregateOperations(this.side, this.own, "router");
        if (routed.length === 0) return { working: false, blockers: "" };
      }

      // Where the stage is refused, no other listing is trusted to prove that a request is gone.
      const operations = await aggregateOperations(this.side, this.own);
      const blockers = describeWait(operations);
      if (blockers === INDEX_BUILD) this.warnOfSilentMembers();

      return { working: this.side.isSharded || operations.length > 0, blockers };
    } catch (error) {
      return { working: error instanceof Refusal, blockers: "" };
    }
  }

  private warnOfSilentMembers(): void {
    const silent = this.whole.topology.findSilentMembers();
    if (silent.length === 0 || this.hasWarned) return;

    this.hasWarned = true;
    this.context.log({
      type: TaskRunLog_Entry_Type.NOTICE,
      message: `The index build may be waiting for ${silent.join(" and ")}, which Rollwright cannot reach. Start every voting member, or cancel the run and add "commitQuorum": "majority" to the command`,
      isWarning: true,
    });
  }

  /** Not on `mongos`, which would then reply before the shards have stopped. */
  protected cancelStatement(): Promise<boolean> {
    return killOperations(this.side, this.own);
  }

  async run<Reply>(
    send: (stop: AbortController) => Promise<Reply>,
    stoppable: boolean,
  ): Promise<Reply> {
    try {
      return await this.during(() => send(this.giveUp), stoppable);
    } finally {
      this.detach();
    }
  }
}

/** Gives each request up after `limitMs`. */
function withTimeLimit(connection: Connection, limitMs: number): Requester {
  async function inTime<Reply>(send: (stop: AbortController) => Promise<Reply>): Promise<Reply> {
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(new ConnectionLost("no reply in time")), limitMs);

    try {
      return await send(stop);
    } finally {
      clearTimeout(timer);
    }
  }

  return {
    isSharded: connection.isSharded,
    send: (database, command) => inTime((stop) => connection.send(database, command, stop)),
    list: (database, command) => inTime((stop) => connection.list(database, command, stop)),
  };
}

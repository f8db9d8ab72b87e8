import type { Document, MongoClient } from "mongodb";
import { ConnectionLost } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { errorsIn, Refusal } from "./server-error.js";

/** A pattern that MongoDB holds need not be one that JavaScript compiles. */
const READING = { bsonRegExp: true } as const;

/** Each method throws a `Refusal`, or `ConnectionLost` if there is no telling what arrived. */
export interface Requester {
  /** It goes through `mongos`, so that one command can have run on some shards only. */
  readonly isSharded: boolean;
  send(database: string, command: Document): Promise<Document>;
  /** For a command that opens a cursor. */
  list(database: string, command: Document): Promise<Document[]>;
}

export interface Topology {
  readonly isSharded: boolean;
  /** False for a direct connection to a secondary. */
  readonly isWritable: boolean;
  /** The members of a replica set that did not answer when they were last asked, as `HOST:PORT`. */
  findSilentMembers(): string[];
}

export type Library = typeof import("mongodb");

/** A client of the driver, which may open further sockets, and which can be dropped at once. */
export class Connection implements Requester {
  readonly isSharded: boolean;
  readonly isWritable: boolean;

  private readonly requests = new Set<AbortController>();
  private lost?: ConnectionLost;

  constructor(
    readonly library: Library,
    private readonly client: MongoClient,
    readonly topology: Topology,
  ) {
    this.isSharded = topology.isSharded;
    this.isWritable = topology.isWritable;
  }

  /** Aborting `stop` gives this request up, and leaves the others be. */
  send(database: string, command: Document, stop = new AbortController()): Promise<Document> {
    return this.request(stop, async (signal) => {
      const reply = await this.client.db(database).command(command, { ...READING, signal });
      if (errorsIn(reply).length > 0) throw new Refusal(reply);

      return reply;
    });
  }

  async list(database: string, command: Document, stop?: AbortController): Promise<Document[]> {
    const found: Document[] = [];
    await this.drain(database, command, (document) => found.push(document), stop);

    return found;
  }

  /** Gives each document as BSON. */
  listRaw(database: string, command: Document, stop: AbortController): Promise<Uint8Array[]> {
    return this.request(stop, (signal) => {
      const options = { raw: true, signal };
      const cursor = this.client.db(database).runCursorCommand(command, options);

      return cursor.setComment(command.comment).toArray();
    });
  }

  /** Reads a command's cursor to its end. The driver closes one that fails on the way. */
  drain(
    database: string,
    command: Document,
    visit: (document: Document) => void,
    stop = new AbortController(),
  ): Promise<void> {
    return this.request(stop, async (signal) => {
      const options = { ...READING, signal };
      const cursor = this.client.db(database).runCursorCommand(command, options);

      for await (const document of cursor.setComment(command.comment)) visit(document);
    });
  }

  drop(reason: string): void {
    void this.end(new ConnectionLost(reason));
  }

  close(): Promise<void> {
    return this.end(new ConnectionLost("the connection was closed"));
  }

  private async end(lost: ConnectionLost): Promise<void> {
    if (this.lost) return;

    this.lost = lost;
    for (const request of this.requests) request.abort(lost);
    await this.client.close().catch(() => undefined);
  }

  private async request<Reply>(
    stop: AbortController,
    send: (signal: AbortSignal) => Promise<Reply>,
  ): Promise<Reply> {
    const { signal } = stop;
    if (this.lost) throw this.lost;
    signal.throwIfAborted();
    this.requests.add(stop);

    try {
      // The driver does not heed the signal at every stage, such as while a socket opens.
      return await new Promise<Reply>((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        send(signal).then(resolve, reject);
      });
    } catch (error) {
      throw this.translate(error as Error);
    } finally {
      this.requests.delete(stop);
    }
  }

  private translate(error: Error): Error {
    const { MongoServerError, MongoWriteConcernError } = this.library;

    if (error instanceof Refusal || error instanceof ConnectionLost) return error;
    if (error instanceof MongoWriteConcernError) return new Refusal(error.result);
    if (error instanceof MongoServerError) return new Refusal(error.errorResponse);

    return new ConnectionLost(`the connection was lost: ${error.message}`, { cause: error });
  }
}

/** The only import of the driver's code, which the default install leaves out. */
export async function loadLibrary(): Promise<Library> {
  try {
    return await import("mongodb");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw cause;

    throw new TargetError(
      "MongoDB's driver is not installed on the Rollwright server. Run `npm install mongodb@7` where Rollwright is installed (with -g if that is global), and restart the server",
      { cause },
    );
  }
}

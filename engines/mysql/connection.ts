import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { ConnectionLost } from "../../runner/session.js";
import { within } from "../../runner/target.js";
import { Exchange, type Reply, type Request, type Row } from "./exchange.js";
import { describeError, isOneOf, QueryError, type ServerError } from "./server-error.js";

const CLOSE_MS = 1_000;
const IN_TRANSACTION = 0x01;
const AUTOCOMMIT = 0x02;

/** What is used of the library's connection, some of which its types leave out. */
export interface Client extends EventEmitter {
  stream: Socket;
  readonly packetParser: { execute(data: Buffer): void };
  addCommand(command: Exchange): void;
  startTLS(onSecure: (error?: Error) => void): void;
  end(): void;
}

/** Whatever sends statements, with or without checks of its own. */
export interface Sender {
  send(request: Request): Promise<Reply>;
}

/** Runs statements of our own and gives the rows of all of them, with every value as text. */
export async function query<Shape = Row>(sender: Sender, sql: string): Promise<Shape[]> {
  const rows: Row[] = [];
  const { error } = await sender.send({ text: Buffer.from(sql), onRow: (row) => rows.push(row) });
  if (error) throw new QueryError(error);

  return rows as Shape[];
}

/** A session on a server, one request at a time. Once lost, it stays lost. */
export class Connection implements Sender {
  private status = AUTOCOMMIT;
  private lost?: ConnectionLost;
  private rejectPending?: (error: Error) => void;
  private readonly closed: Promise<void>;

  constructor(
    private readonly client: Client,
    private readonly socket: Socket,
  ) {
    this.closed = new Promise((resolve) => client.stream.once("close", () => resolve()));

    client.on("error", (error: Error) => this.drop(error.message));
    void this.closed.then(() => this.drop("it was closed"));
  }

  get isUsable(): boolean {
    return !this.lost && !this.rejectPending;
  }

  /** As of the last statement that succeeded, like `autocommits`. */
  get inTransaction(): boolean {
    return (this.status & IN_TRANSACTION) !== 0;
  }

  get autocommits(): boolean {
    return (this.status & AUTOCOMMIT) !== 0;
  }

  get incoming(): Socket {
    return this.client.stream;
  }

  /** Grows as long as anything passes in either direction. */
  get traffic(): number {
    return this.socket.bytesRead + this.socket.bytesWritten;
  }

  /** An error in the reply is the server's last word: no statement after it has run. */
  send(request: Request): Promise<Reply> {
    if (this.lost) return Promise.reject(this.lost);

    return new Promise((resolve, reject) => {
      const onEnd = (reply: Reply): void => {
        if (reply.error && leavesDoubt(reply.error)) this.drop(describeError(reply.error));

        this.status = reply.status ?? this.status;
        this.rejectPending = undefined;
        resolve(reply);
      };

      this.rejectPending = reject;
      this.client.addCommand(new Exchange(request, onEnd));
    });
  }

  /** Ends the connection without a word to the server. */
  drop(reason: string): void {
    this.lost ??= new ConnectionLost(`the connection to the database was lost: ${reason}`);
    this.rejectPending?.(this.lost);
    this.rejectPending = undefined;
    this.client.stream.destroy();
  }

  /** Waits for the server to hang up. */
  async close(): Promise<void> {
    if (this.isUsable) this.client.end();
    else this.drop("it was closed");

    await within(this, CLOSE_MS, () => this.closed);
  }
}

/** Such an error does not say that its statement was undone, so only the history can tell. */
function leavesDoubt(error: ServerError): boolean {
  return isOneOf(
    error,
    "shutdown",
    "aborted",
    "packetTooLarge",
    "duringCommit",
    "connectionKilled",
    "idleTooLong",
  );
}

import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { ConnectionLost } from "../../runner/session.js";
import { within } from "../../runner/target.js";
import { QueryError } from "../kits/query-error.js";
import { describeError, isOneOf, type ServerError } from "./server-error.js";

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
  if (error) throw new QueryError(describeError(error), error);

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

const HEADER_BYTES = 4;
const COM_QUERY = 0x03;
const OK = 0x00;
const MORE_RESULTS = 0x08;
/** A column's definition opens with its catalog, database, table and the table's own name. */
const TEXTS_BEFORE_NAME = 4;

export type Row = Record<string, string | null>;

export interface Result {
  /** Those that it changed or returned. */
  readonly rows: number;
  readonly warnings: number;
}

/** Takes the packets of a result as they are, in place of `onRow`. */
export interface Decoder {
  column(packet: Packet): void;
  row(packet: Packet): void;
}

export interface Request {
  readonly text: Buffer;
  /** Without it, rows are counted and never decoded. */
  onRow?(row: Row): void;
  readonly decoder?: Decoder;
  onResult?(result: Result): void;
}

export interface Reply {
  /** How many results came before the end or the error. */
  readonly completed: number;
  readonly error?: ServerError;
  /** The server's status flags after the last result. An error carries none. */
  readonly status?: number;
}

/** What is used of the library's packets. */
export interface Packet {
  readonly offset: number;
  readonly end: number;
  peekByte(): number;
  isError(): boolean;
  isEOF(): boolean;
  asError(encoding: string): ServerError;
  skip(bytes: number): void;
  readInt16(): number;
  readLengthCodedNumber(): number | string | null;
  readLengthCodedString(encoding: string): string | null;
  readLengthCodedBuffer(): Buffer | null;
  eofStatusFlags(): number;
  eofWarningCount(): number;
}

interface Wire {
  sequenceId: number;
  writePacket(packet: { buffer: Buffer; length(): number; writeHeader(id: number): void }): void;
}

/**
 * One request, as a command for the library's queue. The library's own would re-encode the text,
 * decode every row, and slip in a query of its own after a change of character set.
 */
export class Exchange implements Reply {
  completed = 0;
  error?: ServerError;
  status?: number;

  private expects: "result" | "column" | "row" = "result";
  private columns: string[] = [];
  private rows = 0;

  constructor(
    private readonly request: Request,
    private readonly onEnd: (reply: Reply) => void,
  ) {}

  /** Called first with no packet, then with each of the reply. True after the last. */
  execute(packet: Packet | undefined, wire: Wire): boolean {
    if (!packet) {
      this.start(wire);
      return false;
    }

    if (packet.isError()) this.error = packet.asError("utf8");
    const ended = this.error !== undefined || this.read(packet);
    if (ended) this.onEnd(this);

    return ended;
  }

  private start(wire: Wire): void {
    const buffer = Buffer.concat([Buffer.of(0, 0, 0, 0, COM_QUERY), this.request.text]);

    wire.sequenceId = 0;
    wire.writePacket({
      buffer,
      length: () => buffer.length,
      writeHeader(id: number): void {
        buffer.writeUIntLE(buffer.length - HEADER_BYTES, 0, 3);
        buffer[3] = id;
      },
    });
  }

  private read(packet: Packet): boolean {
    if (this.expects === "result") return this.readHeader(packet);

    if (this.expects === "column") {
      if (packet.isEOF()) this.expects = "row";
      else if (this.request.decoder) this.request.decoder.column(packet);
      else if (this.request.onRow) this.columns.push(readColumnName(packet));
      return false;
    }

    if (packet.isEOF()) {
      return this.finish(packet.eofStatusFlags(), this.rows, packet.eofWarningCount());
    }

    this.rows++;
    this.request.decoder?.row(packet);
    this.request.onRow?.(
      Object.fromEntries(this.columns.map((name) => [name, packet.readLengthCodedString("utf8")])),
    );
    return false;
  }

  private readHeader(packet: Packet): boolean {
    if (packet.peekByte() !== OK) {
      if (packet.readLengthCodedNumber() === null) throw new Error("the server asked for a file");

      this.expects = "column";
      this.columns = [];
      this.rows = 0;
      return false;
    }

    packet.skip(1);
    const rows = Number(packet.readLengthCodedNumber());
    // The id that an INSERT generated.
    packet.readLengthCodedNumber();

    return this.finish(packet.readInt16(), rows, packet.readInt16());
  }

  private finish(status: number, rows: number, warnings: number): boolean {
    this.expects = "result";
    this.status = status;
    this.completed++;
    this.request.onResult?.({ rows, warnings });

    return (status & MORE_RESULTS) === 0;
  }
}

export function readColumnName(packet: Packet): string {
  for (let text = 0; text < TEXTS_BEFORE_NAME; text++) packet.readLengthCodedString("utf8");

  return packet.readLengthCodedString("utf8") ?? "";
}

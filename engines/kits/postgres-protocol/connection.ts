import { once } from "node:events";
import type { Socket } from "node:net";
import { setImmediate } from "node:timers/promises";
import pg from "pg";
import { ConnectionLost } from "../../../runner/session.js";
import { within } from "../../../runner/target.js";
import { QueryError } from "../query-error.js";
import { describeError } from "./server-error.js";

const CLOSE_MS = 1_000;
const RESET_MS = 2_000;

const QUERY_MESSAGE = 0x51;
const HEADER_BYTES = 5;
const COPY_CHUNK_BYTES = 64 * 1024;

/** Whatever sends statements, with or without checks of its own. */
export interface Sender {
  send(request: Request): Promise<Reply>;
}

export type Row = Readonly<Record<string, string | null>>;

export interface Request {
  /** One or more statements, in UTF-8. */
  readonly text: Buffer;
  /** The rows for the COPY … FROM stdin that ends `text`. */
  readonly copyData?: Buffer;
  /** Without it, rows are discarded as they arrive. */
  onRow?(row: Row): void;
  onComplete?(tag: string): void;
}

export interface Reply {
  /** How many statements completed. */
  readonly completed: number;
  readonly error?: pg.DatabaseError;
}

interface CopyingConnection extends pg.Connection {
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(message: string): void;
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
  /** The settings that the server reports whenever they change. */
  readonly parameters = new Map<string, string>();
  /** `I` outside a transaction, `T` inside one, and `E` inside a failed one. */
  transactionStatus = "I";
  /** The process id given at log-in, which a pooler makes up. */
  announcedPid = 0;
  onNotice?: (notice: { message: string; isWarning: boolean }) => void;

  private lost?: ConnectionLost;
  private pending?: { exchange: Exchange; resolve(reply: Reply): void; reject(error: Error): void };
  private readonly closed: Promise<void>;

  constructor(
    private readonly client: pg.Client,
    private readonly socket: Socket,
  ) {
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));

    client.on("error", (error) => this.drop(error.message));
    client.on("end", () => this.drop("it was closed"));
    // SQLSTATE class 01 has RAISE WARNING and such as "no privileges were granted", in any language.
    client.on("notice", ({ severity, message, code = "" }) =>
      this.onNotice?.({ message: `${severity}: ${message}`, isWarning: code.startsWith("01") }),
    );

    client.connection.on("backendKeyData", ({ processID }) => {
      this.announcedPid = processID;
    });
    client.connection.on("parameterStatus", ({ parameterName, parameterValue }) => {
      this.parameters.set(parameterName, parameterValue);
    });
    client.connection.on("readyForQuery", ({ status }) => {
      this.transactionStatus = status;
      this.pending?.resolve(this.pending.exchange);
      this.pending = undefined;
    });
  }

  get isUsable(): boolean {
    return !this.lost && !this.pending;
  }

  get incoming(): Socket {
    return this.socket;
  }

  /** Grows as long as anything passes in either direction. */
  get traffic(): number {
    return this.socket.bytesRead + this.socket.bytesWritten;
  }

  /** Resolves once the server is ready again, so an error in the reply is its last word. */
  send(request: Request, exchange = new Exchange(request)): Promise<Reply> {
    if (this.lost) return Promise.reject(this.lost);

    return new Promise((resolve, reject) => {
      this.pending = { exchange, resolve, reject };
      this.client.query(this.pending.exchange);
    });
  }

  /** Frees every lock and clears the session. False if it cannot be used again. */
  reset(): Promise<boolean> {
    return within(this, RESET_MS, () => query(this, "DISCARD ALL")).then(
      () => true,
      () => false,
    );
  }

  /** Ends the connection without a word to the server. */
  drop(reason: string): void {
    const lastWord = this.pending?.exchange.error;
    const cause = lastWord ? describeError(lastWord) : reason;

    this.lost ??= new ConnectionLost(`the connection to the database was lost: ${cause}`);
    this.pending?.reject(this.lost);
    this.pending = undefined;
    this.socket.destroy();
  }

  /** Waits for the server to hang up, which it does once the session's slot and locks are free. */
  async close(): Promise<void> {
    if (this.isUsable) void this.client.end();
    else this.drop("it was closed");

    await within(this, CLOSE_MS, () => this.closed);
  }
}

/**
 * One simple-query message and what comes back, in the form that `pg` drives. It does not say when
 * it is over: the library forgets a query at its error, before the server is ready again.
 */
export class Exchange implements pg.Submittable, Reply {
  completed = 0;
  error?: pg.DatabaseError;
  private columns: string[] = [];
  private readonly ended = new AbortController();

  constructor(private readonly request: Request) {}

  submit(connection: pg.Connection): void {
    const { text } = this.request;
    const header = Buffer.alloc(HEADER_BYTES, QUERY_MESSAGE);
    header.writeInt32BE(text.length + HEADER_BYTES, 1);

    // Written as bytes: a large script would otherwise be decoded only to be encoded again.
    connection.stream.cork();
    for (const part of [header, text, Buffer.alloc(1)]) connection.stream.write(part);
    connection.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.columns = fields.map((field) => field.name);
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    if (!this.request.onRow) return;

    const row: Record<string, string | null> = {};
    this.columns.forEach((name, index) => {
      row[name] = fields[index] ?? null;
    });
    this.request.onRow(row);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.completed++;
    this.request.onComplete?.(text);
  }

  handleError(error: Error): void {
    if (error instanceof pg.DatabaseError) this.error = error;
    this.ended.abort();
  }

  handleCopyInResponse(connection: CopyingConnection): void {
    const { copyData } = this.request;

    // Copying only fails when the exchange has ended, which is reported in its own right.
    if (copyData) this.copy(connection, copyData).catch(() => undefined);
    else connection.sendCopyFail("the script has no data for this COPY");
  }

  handleCopyData(): void {}
  handleEmptyQuery(): void {}
  handleReadyForQuery(): void {}

  private async copy(connection: CopyingConnection, data: Buffer): Promise<void> {
    const { signal } = this.ended;

    for (let offset = 0; offset < data.length; offset += COPY_CHUNK_BYTES) {
      connection.sendCopyFromChunk(data.subarray(offset, offset + COPY_CHUNK_BYTES));

      if (connection.stream.writableNeedDrain) await once(connection.stream, "drain", { signal });
      // A fast server drains the socket without the event loop ever taking a turn.
      await setImmediate(undefined, { signal });
    }

    connection.endCopyFrom();
  }
}

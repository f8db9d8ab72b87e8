import { once } from "node:events";
import { setImmediate } from "node:timers/promises";
import pg from "pg";

const QUERY_MESSAGE = 0x51;
const HEADER_BYTES = 5;
const COPY_CHUNK_BYTES = 64 * 1024;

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

import type { ServerError } from "./server-error.js";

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

import type { Readable } from "node:stream";
import type { AttemptId } from "../job.js";
import type { Target } from "../target.js";

export interface Column {
  readonly name: string;
  /** A `number` fits a double. Larger and exact ones are `text`, so that no reader rounds them. */
  readonly kind: "text" | "number" | "boolean";
}

/** Values in the database's own text. A binary one is `\x` and hex digits. */
export type ExportRow = readonly (string | null)[];

export interface ExportJob {
  readonly id: AttemptId;
  readonly target: Target;
  readonly content: Buffer;
  /** Stops the query on its target. */
  readonly signal: AbortSignal;
  /**
   * Takes the next rows, as a JSON array of `ExportRow`s. It is called at least once, and never
   * while an earlier call is under way. A rejection stops the query.
   */
  write(columns: readonly Column[], rows: Buffer): Promise<void>;
}

export interface Receiver {
  onColumn(column: Column): void;
  onRow(row: ExportRow): void;
}

/** A connection that serves one export, and is never committed. */
export interface QuerySession {
  readonly connection: {
    /** What the server sends. Pausing it holds the server back. */
    readonly incoming: Readable;
    drop(reason: string): void;
    close(): Promise<void>;
  };
  /** Begins the read-only transaction, and marks the session as the attempt's. */
  begin(id: AttemptId): Promise<unknown>;
  run(query: Buffer, receiver: Receiver): Promise<void>;
}

/** An engine's part in exports. */
export interface Exporter {
  /** The sheet's one query, without its terminator. Throws a `ScriptError` for anything else. */
  findQuery(content: Buffer): Promise<Buffer>;
  open(target: Target): Promise<QuerySession>;
  /** Ends an attempt's session from another connection, if it is still there. */
  terminate(target: Target, id: AttemptId): Promise<unknown>;
}

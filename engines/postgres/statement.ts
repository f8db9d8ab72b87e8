import type { Statement } from "../../runner/script.js";

/** How a statement relates to transactions. */
export type StatementKind =
  /** Runs inside a transaction like any other. */
  | "ordinary"
  /** BEGIN or START TRANSACTION. */
  | "begin"
  /** COMMIT or END. */
  | "commit"
  /** ROLLBACK or ABORT, but not ROLLBACK TO. */
  | "rollback"
  /** Refused inside a transaction block: VACUUM, CREATE DATABASE, … CONCURRENTLY and the like. */
  | "standalone"
  /** CALL, or a DO whose body could commit: outside a transaction it may commit part of its work. */
  | "procedural";

/** What a statement leaves behind in its session, which a resumed run no longer has. */
export type SessionEffect =
  /** Running the statement again restores it: SET, RESET, PREPARE, set_config with constants. */
  | { readonly type: "replayable" }
  /** It cannot be rebuilt: a temporary object, a held cursor, or a computed setting (no `name`). */
  | { readonly type: "lost"; readonly description: string; readonly name?: string };

export interface PostgresStatement extends Statement {
  readonly kind: StatementKind;
  /** COMMIT or ROLLBACK with AND CHAIN, which opens the next transaction at once. */
  readonly chains?: true;
  /** The rows of COPY … FROM stdin, without the line that ends them. */
  readonly copyData?: { readonly start: number; readonly end: number; readonly line: number };
  readonly sessionEffect?: SessionEffect;
  /** Changes a setting, perhaps how later text is read, so nothing may follow it in one message. */
  readonly changesSettings?: true;
  /** CREATE INDEX, DROP INDEX, REINDEX or DETACH PARTITION with CONCURRENTLY. */
  readonly concurrent?: {
    readonly action: "create-index" | "drop-index" | "reindex" | "detach";
    /** For CREATE INDEX, as written, quotes and schema included. An index may have no name. */
    readonly index?: string;
    readonly table?: string;
  };
  /** DROP DATABASE: the name as the server would read it. */
  readonly dropsDatabase?: string;
}

export interface PostgresScript {
  readonly statements: readonly PostgresStatement[];
  /** Has `-- rollwright:no-transaction`, or another tool's marker for the same. */
  readonly noTransaction: boolean;
  /** Sets `lock_timeout` itself. */
  readonly setsLockTimeout: boolean;
}

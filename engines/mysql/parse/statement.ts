import type { Statement } from "../../../runner/script.js";
import type { Dialect } from "./dialect.js";

/** How a statement relates to transactions. */
export type StatementKind =
  /** Runs inside a transaction: INSERT, UPDATE, DELETE, SELECT, DO, SAVEPOINT and the like. */
  | "data"
  /** BEGIN, START TRANSACTION, or a CREATE TABLE that ends with those words. */
  | "begin"
  | "commit"
  /** ROLLBACK, but not ROLLBACK TO. */
  | "rollback"
  /** Commits implicitly or cannot be rolled back: DDL, GRANT, SET GLOBAL, and anything unknown. */
  | "standalone"
  /** LOCK TABLES, or FLUSH … WITH READ LOCK or FOR EXPORT. */
  | "lock"
  /** UNLOCK TABLES. */
  | "unlock"
  /** A SET that assigns the session's `autocommit`, perhaps among other things. */
  | "autocommit"
  /** CALL, EXECUTE or a compound block, which may do anything. */
  | "procedural"
  /** Touches only the session and never commits: SET, USE, PREPARE, SHOW, a temporary table. */
  | "session";

/** What a statement leaves behind in its session, which a resumed run no longer has. */
export type SessionEffect =
  /** Running the statement again restores it, after the replayable statements before it. */
  | { readonly type: "replayable" }
  /**
   * It cannot be rebuilt. `names` are what later statements would mention: temporary tables,
   * prepared statements, and user variables in lower case with their `@`. With no names it is a
   * computed setting, on which any later statement may depend.
   */
  | { readonly type: "lost"; readonly description: string; readonly names: readonly string[] };

export interface TableName {
  readonly database?: string;
  readonly name: string;
}

/**
 * The range never holds a terminator, not even `;`. A statement that is wholly inside executable
 * comments may be nothing but a comment to a server of another version.
 */
export interface MysqlStatement extends Statement {
  readonly kind: StatementKind;
  /** COMMIT or ROLLBACK with AND CHAIN, which opens the next transaction at once. */
  readonly chains?: true;
  /** For the kind "autocommit": the new value. Absent where only the server can tell. */
  readonly autocommit?: boolean;
  /** For the kind "begin": nothing but COMMIT or ROLLBACK may follow, not even a history row. */
  readonly createsTable?: true;
  /** It sets `sql_log_bin`. The value is absent where only the server can tell. */
  readonly binaryLog?: { readonly isOn?: boolean };
  readonly sessionEffect?: SessionEffect;
  /** Changes a system variable, perhaps how later text is read. */
  readonly changesSettings?: true;
  /** SET NAMES, SET CHARACTER SET, or a character set or collation of the connection. */
  readonly changesCharacterSet?: true;
  /** Reads ROW_COUNT(), FOUND_ROWS() or the warnings: nothing may run just before it. */
  readonly readsPreviousResult?: true;
  /** Reads LAST_INSERT_ID(), which may stem from any earlier statement of the session. */
  readonly readsLastInsertId?: true;
  /** SET TRANSACTION without a scope, which applies to the next transaction alone. */
  readonly setsNextTransaction?: true;
  /**
   * For the kind "data": the tables that it names as written, perhaps with some that it only
   * joins. Empty for a query; absent where they are hard to tell. Triggers may write others.
   */
  readonly writes?: readonly TableName[];
  /** USE: the name without its quotes. */
  readonly usesDatabase?: string;
  /** DROP DATABASE or CREATE OR REPLACE DATABASE: the name without its quotes. */
  readonly dropsDatabase?: string;
}

export interface MysqlScript {
  readonly dialect: Dialect;
  readonly statements: readonly MysqlStatement[];
  /** Has `-- rollwright:no-transaction`, or another tool's marker for the same. */
  readonly noTransaction: boolean;
  /** Sets `lock_wait_timeout` or `innodb_lock_wait_timeout` itself. */
  readonly setsLockTimeout: boolean;
}

/** From `first` up to, but without, `end`. */
export function indexes(first: number, end: number): number[] {
  return Array.from({ length: end - first }, (_, offset) => first + offset);
}

/** All that is said about a statement, but for its place. */
export type Traits = {
  -readonly [Key in keyof Omit<MysqlStatement, keyof Statement>]: MysqlStatement[Key];
};

export const REPLAYABLE: SessionEffect = { type: "replayable" };

export function lost(what: string, names: readonly string[]): SessionEffect {
  return { type: "lost", description: `the ${what} ${names.join(", ")}`, names };
}

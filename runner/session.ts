import type { HistoryRow, HistoryWrite } from "./history/rows.js";
import type { MigrationJob } from "./job.js";
import type { SchemaObject, SnapshotFormat } from "./schema/snapshot.js";
import type { Statement } from "./script.js";

/** Statements that take effect together: those from index `first` up to, but without, `end`. */
export interface Step {
  readonly first: number;
  readonly end: number;
  /**
   * A bare step runs outside a transaction of ours, so it cannot commit together with its history
   * row. `CREATE INDEX CONCURRENTLY` and MySQL's DDL are such. It is one statement wherever possible.
   */
  readonly bare: boolean;
}

/** What a statement left in its session, that later ones need, and that cannot be rebuilt. */
export type LostState = { readonly description: string; readonly line: number };

/** What an engine knows of a server that bears on how it reads scripts. Plain data, opaque to the runner. */
export type Dialect = object;

/** A split script. It is shared between runs, and never changes. */
export interface RunnableScript {
  readonly content: Buffer;
  readonly statements: readonly Statement[];
  /** The bytes that decide what a statement does, its data included. */
  textOf(index: number): Buffer;
  /** The steps left after `done` statements. Where all are left and can commit together, one. */
  stepsFrom(done: number): Iterable<Step>;
  /** What stops a run from resuming after `done` statements. Left out where sessions have no state. */
  lostState?(done: number): LostState | undefined;
  /** Throws a `ScriptError` if the script would drop or leave one of these databases. */
  checkTargets(databases: ReadonlySet<string>, dialect?: Dialect): void;
  /** The script as a session's server reads it. Throws a `ScriptError` if that one cannot. */
  inDialect?(dialect: Dialect): Promise<RunnableScript>;
  /** The script as an earlier release split it, by which a history may have counted its progress. */
  readonly formerReading?: RunnableScript;
}

/** The target's own word that a step did not complete. */
export interface StepFailure {
  /**
   * - `lock`: the lock guard gave up waiting, and the step may be tried again.
   * - `conflict`: the target undid it in favour of another transaction, and asks for another try.
   * - `stopped`: the job's signal stopped it.
   * - `needs-bare`: its one statement was refused inside a transaction, and may be run bare.
   * - `history`: the history is not as it was read, so the row could not be written.
   */
  readonly cause: "lock" | "conflict" | "stopped" | "needs-bare" | "history" | "error";
  readonly message: string;
  /** Its `line` is that of the error, where the target names one. */
  readonly statement?: Statement;
  /** Part of the step may be in effect. Without this, none of it is. */
  readonly mayHaveCommitted?: boolean;
  /**
   * The step got as far as the statement with this index, which is all that the failure is about.
   * Those before it are in effect, or will commit with the next row that is recorded.
   */
  readonly reached?: number;
  /** How far a stopped step got, as in "after 5 of 9 documents were written". */
  readonly progress?: string;
  /** The step changed its session, which no rollback undoes, so another try needs a new one. */
  readonly needsNewSession?: boolean;
}

export interface ScriptVerdict {
  readonly refusal?: StepFailure;
  /** For a dry run: what is special about the way in which the script would run. */
  readonly note?: string;
}

export interface FoundTable {
  /** As it was asked for. */
  readonly name: string;
  /** With its schema, where the engine has them. */
  readonly qualifiedName: string;
  /** By lower-case column name, with each value as the database prints it. */
  readonly rows: readonly Readonly<Record<string, string | null>>[];
}

export type SessionContext = Pick<
  MigrationJob,
  | "id"
  | "target"
  | "change"
  | "lockGuard"
  | "online"
  | "replicas"
  | "signal"
  | "holdsLease"
  | "log"
  | "recording"
  | "settleOnly"
> &
  Partial<Pick<MigrationJob, "resolution">>;

/**
 * One connection of one attempt. It never reconnects once it has the lock, and sends nothing
 * without the lease: any method may throw `ConnectionLost`. It stops a running statement by itself
 * when the job's signal is aborted.
 */
export interface Session<Script extends RunnableScript = RunnableScript> {
  /** Left out where every server reads scripts alike. */
  readonly dialect?: Dialect;
  /** Tries once, without waiting, for a lock on the database that dies with this session, or is leased. */
  tryLock(): Promise<boolean>;
  /** Ends sessions of earlier attempts and runs of this task, and describes any other holder. */
  endStaleHolders(): Promise<string | undefined>;
  /** Oldest first. Empty where there is no history yet. */
  readHistory(): Promise<HistoryRow[]>;
  /** Makes a place for the history, if there is none. It comes before the first write. */
  ensureHistory(): Promise<void>;
  /**
   * Those tables of this database that have one of these names, in any letter case, and that the
   * account may read. It is how other tools' histories are found, so an engine may leave it out.
   */
  readTables?(names: readonly string[]): Promise<FoundTable[]>;
  /**
   * The same whatever a script did to the session, and no script may follow. An older format must
   * give the very text that its release gave, since that is what was recorded.
   */
  readSchema(format: SnapshotFormat): Promise<SchemaObject[]>;
  /** Names the script whose progress the next rows record. */
  noteScript?(script: Script): void;
  /** Commits a row by itself. Throws unless the newest row is the one before it. */
  record(write: HistoryWrite): Promise<void>;
  /**
   * Ends whatever interrupted steps have left running on the target. If the target can tell whether
   * the step that `mark` stands for took effect, this says so, and no person need be asked.
   */
  recover?(history: readonly HistoryRow[], mark?: HistoryRow): Promise<boolean | undefined>;
  /**
   * Judges the statements after the first `done` against this database, and changes nothing.
   * `isNext` is false in a dry run, for a file before which others would change the database.
   */
  checkScript?(script: Script, done: number, isNext: boolean): Promise<ScriptVerdict>;
  /** Restores the settings that the first `done` statements made. */
  restore?(script: Script, done: number): Promise<StepFailure | undefined>;
  /**
   * Divides a step further, for an engine on which it takes the session to tell what can commit
   * together. Each part is asked for once the one before it has run.
   */
  divide?(script: Script, step: Step): AsyncIterable<Step>;
  /** Commits the step together with its row, or neither. Left out where every step is bare. */
  runTransaction?(
    script: Script,
    step: Step,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined>;
  /**
   * Removes what an earlier try at a bare step left behind. If `mark` is given, that row is about to
   * be written, and `runBare` follows.
   */
  prepareBare?(script: Script, step: Step, mark?: HistoryRow): Promise<StepFailure | undefined>;
  runBare(script: Script, step: Step): Promise<StepFailure | undefined>;
  /** Gives up the lock. Never rejects. */
  release(): Promise<void>;
}

/** The connection ended, so whatever was last sent may or may not have taken effect. */
export class ConnectionLost extends Error {
  override readonly name = "ConnectionLost";
  /** Work was left on the target, so even a canceled run must connect again and `recover`. */
  needsRecovery = false;
}

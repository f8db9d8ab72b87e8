import type { Plan_ChangeDatabaseConfig_Online as Online } from "../gen/rollwright/v1/plan_pb.js";
import type { HistoryRow, HistoryWrite } from "./history/rows.js";
import type { MigrationJob } from "./job.js";
import type { SchemaObject } from "./schema/snapshot.js";
import type { Statement } from "./script.js";

/** Statements that take effect together: those from index `first` up to, but without, `end`. */
export interface Step {
  readonly first: number;
  readonly end: number;
  /** It cannot commit together with its history row. It is one statement, wherever that can be. */
  readonly bare: boolean;
}

/** A split script. It is shared between runs, and never changes. */
export interface RunnableScript {
  readonly content: Buffer;
  readonly statements: readonly Statement[];
  /** The bytes that decide what a statement does, its data included. */
  textOf(index: number): Buffer;
  /** The steps left after `done` statements. Where all are left and can commit together, one. */
  stepsFrom(done: number): Iterable<Step>;
  /** What the first `done` statements left in their session, the rest needs, and cannot be rebuilt. */
  lostState(done: number): { readonly description: string; readonly line: number } | undefined;
  /** Throws a `ScriptError` if the script would drop or leave one of these databases. */
  checkTargets(databases: ReadonlySet<string>): void;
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
  /** The step changed its session, which no rollback undoes, so another try needs a new one. */
  readonly needsNewSession?: boolean;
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
  "id" | "target" | "change" | "lockGuard" | "signal" | "holdsLease" | "log" | "recording"
>;

/**
 * One connection of one attempt. It never reconnects once it has the lock, and sends nothing
 * without the lease: any method may throw `ConnectionLost`. It stops a running statement by itself
 * when the job's signal is aborted.
 */
export interface Session<Script extends RunnableScript = RunnableScript> {
  /** Left out where the engine has no tools for online changes. */
  readonly online?: OnlineChanges<Script>;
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
  /** In one round trip, and the same whatever a script did to the session. No script may follow. */
  readSchema(): Promise<SchemaObject[]>;
  /** Commits a row by itself. Throws unless the newest row is the one before it. */
  record(write: HistoryWrite): Promise<void>;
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
  /** Removes what an earlier try at a bare step left behind. */
  prepareBare?(script: Script, step: Step): Promise<StepFailure | undefined>;
  runBare(script: Script, step: Step): Promise<StepFailure | undefined>;
  /** Gives up the lock. Never rejects. */
  release(): Promise<void>;
}

/** The connection ended, so whatever was last sent may or may not have taken effect. */
export class ConnectionLost extends Error {
  override readonly name = "ConnectionLost";
}

export type OnlineOption = Pick<Online, "tool" | "flags">;

export interface OnlineCheck {
  readonly refusal?: StepFailure;
  /** What would go through the tool, in words. */
  readonly summary?: string;
}

export interface OnlineChange {
  /** Without a failure the statement is applied, even if the job's signal came meanwhile. */
  run(): Promise<StepFailure | undefined>;
}

/**
 * A session's way to have an outside tool carry out single statements. Such a statement is marked
 * like any bare one, but leaves evidence on the target, so its outcome needs no person's word.
 */
export interface OnlineChanges<Script extends RunnableScript = RunnableScript> {
  /**
   * Judges the statements after the first `done`, and changes nothing. Tables are judged only if
   * `isNext`, since otherwise other files will have run before.
   */
  check(script: Script, done: number, option: OnlineOption, isNext: boolean): Promise<OnlineCheck>;
  /** Comes just before `mark` is written. Undefined for a statement that runs as usual. */
  prepare(
    script: Script,
    index: number,
    option: OnlineOption,
    mark: HistoryRow,
  ): Promise<OnlineChange | StepFailure | undefined>;
  /** Ends what a mark stands for, and says whether it took effect. Undefined if nothing tells. */
  settle(mark: HistoryRow): Promise<boolean | undefined>;
  /** Removes all that tools have left in this database, except the evidence about these marks. */
  cleanUp(unsettled: readonly HistoryRow[]): Promise<void>;
}

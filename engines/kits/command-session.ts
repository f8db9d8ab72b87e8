// The session of an engine without transactions, such as a document store. Every write is a bare
// step, and the runner records a mark before it and a result after it. `record` confirms the lock
// after each row, so a command is sent only if every later holder of the lock will see its mark.

import type { Timing } from "../../runner/engine.js";
import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { SchemaObject, SnapshotFormat } from "../../runner/schema/snapshot.js";
import type { Statement } from "../../runner/script.js";
import {
  ConnectionLost,
  type RunnableScript,
  type ScriptVerdict,
  type Session,
  type SessionContext,
  type Step,
  type StepFailure,
} from "../../runner/session.js";
import { LeasedLock, type LockStore } from "./leased-lock.js";

/**
 * What an engine provides for one database. It sends nothing without the lease, never repeats a command by
 * itself, and throws `ConnectionLost` whenever it cannot tell whether a request arrived.
 */
export interface CommandDatabase<Command extends Statement> {
  /** The name by which the server knows this connection's work. */
  readonly session: string;
  readonly lock: LockStore;
  /** Oldest first, with every row whose write was confirmed. It creates nothing. */
  readHistory(): Promise<HistoryRow[]>;
  /** Durable before it resolves. False if the history has a row of that id. */
  insertRow(row: HistoryRow): Promise<boolean>;
  deleteRow(id: number): Promise<void>;
  readSchema(format: SnapshotFormat): Promise<SchemaObject[]>;
  /** Follows each read of the history. Says whether the marked command took effect, if it can tell. */
  recover?(mark?: HistoryRow): Promise<boolean | undefined>;
  /** Why a command may not be sent. It is asked of all that are left, before the first is sent. */
  check?(script: CommandScript<Command>, index: number): Promise<StepFailure | undefined>;
  /** Harmless work that a command needs. It comes before `mark` is written, so it leaves no doubt. */
  prepare?(
    script: CommandScript<Command>,
    index: number,
    mark: HistoryRow,
  ): Promise<StepFailure | undefined>;
  /** Sends a command once, logs it, and stops it when the job's signal is aborted. */
  run(script: CommandScript<Command>, index: number): Promise<StepFailure | undefined>;
  /** Never rejects. */
  close(): Promise<void>;
}

/** For a `LockStore` to throw when nobody has the lock, and the target takes no write from anyone. */
export class TargetReadOnly extends Error {
  override readonly name = "TargetReadOnly";
}

/** A session on a target where no command can commit together with its history row. */
export class CommandSession<Command extends Statement> implements Session<CommandScript<Command>> {
  private readonly lock: LeasedLock;
  private readOnly?: TargetReadOnly;

  constructor(
    private readonly database: CommandDatabase<Command>,
    context: SessionContext,
    timing: Timing,
  ) {
    this.lock = new LeasedLock(database.lock, context, timing, () => database.session);
  }

  /** A target that nobody can write to needs no lock to say what it has. The first write fails. */
  tryLock(): Promise<boolean> {
    return this.lock.tryLock().catch((error: unknown) => {
      if (!(error instanceof TargetReadOnly)) throw error;

      this.readOnly = error;
      return true;
    });
  }

  /** `tryLock` has already ended any stale holder, so only a live one is left to describe. */
  async endStaleHolders(): Promise<string | undefined> {
    return this.lock.describeOther();
  }

  readHistory(): Promise<HistoryRow[]> {
    return this.database.readHistory();
  }

  /** Taking the lock, or writing the first row, makes the history's collection or index. */
  async ensureHistory(): Promise<void> {}

  readSchema(format: SnapshotFormat): Promise<SchemaObject[]> {
    return this.database.readSchema(format);
  }

  /** The order matters: if the lock is still ours after the row, no successor has read without it. */
  async record({ row, replaces }: HistoryWrite): Promise<void> {
    if (this.readOnly) throw this.readOnly;

    if (!(await this.database.insertRow(row))) {
      throw new ConnectionLost("another migration wrote to this database's history");
    }

    await this.lock.confirm();
    if (replaces !== undefined) await this.database.deleteRow(replaces);
  }

  async recover(_: readonly HistoryRow[], mark?: HistoryRow): Promise<boolean | undefined> {
    return this.database.recover?.(mark);
  }

  async checkScript(script: CommandScript<Command>, done: number): Promise<ScriptVerdict> {
    for (let index = done; this.database.check && index < script.statements.length; index++) {
      const refusal = await this.database.check(script, index);
      if (refusal) return { refusal };
    }

    return {};
  }

  /** Only a read comes here. Its row is all that it leaves, so it needs no mark and is never in doubt. */
  async runTransaction(
    script: CommandScript<Command>,
    { first }: Step,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    const failed = await this.database.run(script, first);
    if (failed) return failed;

    return this.record(write).then(
      () => undefined,
      (error: Error) => {
        if (error instanceof ConnectionLost) throw error;
        return { cause: "error", message: error.message };
      },
    );
  }

  async prepareBare(
    script: CommandScript<Command>,
    { first }: Step,
    mark?: HistoryRow,
  ): Promise<StepFailure | undefined> {
    return mark && this.database.prepare?.(script, first, mark);
  }

  runBare(script: CommandScript<Command>, { first }: Step): Promise<StepFailure | undefined> {
    return this.database.run(script, first);
  }

  async release(): Promise<void> {
    await this.lock.release();
    await this.database.close();
  }
}

/** A script for a target without transactions or session state: each command is a step by itself. */
export class CommandScript<Command extends Statement> implements RunnableScript {
  constructor(
    readonly content: Buffer,
    readonly statements: readonly Command[],
    private readonly onlyReads: (command: Command) => boolean = () => false,
  ) {}

  at(index: number): Command {
    return this.statements[index] as Command;
  }

  textOf(index: number): Buffer {
    const { start, end } = this.at(index);

    return this.content.subarray(start, end);
  }

  *stepsFrom(done: number): Generator<Step> {
    for (let first = done; first < this.statements.length; first++) {
      yield { first, end: first + 1, bare: !this.onlyReads(this.at(first)) };
    }
  }

  /** What would drop or leave a target does so on all of them, and is refused while parsing. */
  checkTargets(): void {}
}

import type { Timing } from "../../runner/engine.js";
import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { SchemaObject } from "../../runner/schema/snapshot.js";
import type { Statement } from "../../runner/script.js";
import {
  ConnectionLost,
  type Session,
  type SessionContext,
  type Step,
  type StepFailure,
} from "../../runner/session.js";
import type { LockPlace } from "../leased-lock/holder.js";
import { LeasedLock } from "../leased-lock/leased-lock.js";
import type { CommandScript } from "./command-script.js";

/**
 * An engine's way to one database. It sends nothing without the lease, never repeats a command by
 * itself, and throws `ConnectionLost` whenever it cannot tell whether a request arrived.
 */
export interface CommandLink<Command extends Statement> {
  /** By which the server knows this link's work. */
  readonly session: string;
  readonly lock: LockPlace;
  /** Oldest first, with every row whose write was confirmed. It creates nothing. */
  readHistory(): Promise<HistoryRow[]>;
  ensureHistory(): Promise<void>;
  /** Durable before it resolves. False if the history has a row of that id. */
  insertRow(row: HistoryRow): Promise<boolean>;
  deleteRow(id: number): Promise<void>;
  readSchema(): Promise<SchemaObject[]>;
  /** Sends a command once, logs it, and stops it when the job's signal is aborted. */
  run(script: CommandScript<Command>, index: number): Promise<StepFailure | undefined>;
  /** Never rejects. */
  close(): Promise<void>;
}

/** A session on a target where no command can commit together with its history row. */
export class CommandSession<Command extends Statement> implements Session<CommandScript<Command>> {
  private readonly lock: LeasedLock;

  constructor(
    private readonly link: CommandLink<Command>,
    context: SessionContext,
    timing: Timing,
  ) {
    this.lock = new LeasedLock(link.lock, context, timing, link.session);
  }

  tryLock(): Promise<boolean> {
    return this.lock.tryLock();
  }

  /** Trying for the lock has ended them already. */
  async endStaleHolders(): Promise<string | undefined> {
    return this.lock.describeOther();
  }

  readHistory(): Promise<HistoryRow[]> {
    return this.link.readHistory();
  }

  ensureHistory(): Promise<void> {
    return this.link.ensureHistory();
  }

  readSchema(): Promise<SchemaObject[]> {
    return this.link.readSchema();
  }

  /** The lock is confirmed after the row, so a command is sent only if any successor will see its mark. */
  async record({ row, replaces }: HistoryWrite): Promise<void> {
    if (!(await this.link.insertRow(row))) {
      throw new ConnectionLost("another migration wrote to this database's history");
    }

    await this.lock.confirm();
    if (replaces !== undefined) await this.link.deleteRow(replaces);
  }

  runBare(script: CommandScript<Command>, { first }: Step): Promise<StepFailure | undefined> {
    return this.link.run(script, first);
  }

  async release(): Promise<void> {
    await this.lock.release();
    await this.link.close();
  }
}

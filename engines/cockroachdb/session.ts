import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { SchemaObject } from "../../runner/schema/snapshot.js";
import {
  ConnectionLost,
  type FoundTable,
  type Session,
  type SessionContext,
  type StepFailure,
} from "../../runner/session.js";
import { LeasedLock } from "../kits/leased-lock.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { query } from "../kits/postgres-protocol/connection.js";
import { explained } from "../kits/postgres-protocol/history.js";
import { lockGuard, restoreSettings } from "../kits/postgres-protocol/run-step.js";
import type { PostgresStep } from "../kits/postgres-protocol/script.js";
import { QueryError } from "../kits/postgres-protocol/server-error.js";
import type { Keeper } from "./bookkeeping.js";
import { HistoryTable, readTables } from "./history.js";
import { LockTable } from "./lock.js";
import { readSchema } from "./read-schema.js";
import { runBare, runTransaction } from "./run-step.js";
import type { CockroachRunnable } from "./script.js";
import { rulesOutEffects } from "./server-error.js";
import { type Channel, openChannel } from "./watched-connection.js";

/** The connection that runs the script, and the lock that names it. */
interface Worker {
  readonly channel: Channel;
  readonly lock: LeasedLock;
}

/** Neither connection serves a second file. Work that needs no lock opens only the keeper. */
export class CockroachSession implements Session<CockroachRunnable> {
  private readonly history: HistoryTable;
  private readonly locks: LockTable;
  private opened?: Worker;

  constructor(
    private readonly keeper: Keeper,
    private readonly context: SessionContext,
    private readonly settings: DriverSettings,
  ) {
    this.history = new HistoryTable(keeper, context.target.database);
    this.locks = new LockTable(keeper, context.target.database);
  }

  async tryLock(): Promise<boolean> {
    this.opened ??= await this.openWorker();

    return explained("lock", () => this.worker.lock.tryLock());
  }

  /** A stale holder is ended as its lock is taken. */
  async endStaleHolders(): Promise<string | undefined> {
    return this.worker.lock.describeOther();
  }

  readHistory(): Promise<HistoryRow[]> {
    return this.history.read();
  }

  ensureHistory(): Promise<void> {
    return this.history.ensure();
  }

  readTables(names: readonly string[]): Promise<FoundTable[]> {
    return readTables(this.keeper, names);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.keeper, this.context.target.database);
  }

  record(write: HistoryWrite): Promise<void> {
    return explained("write", async () => {
      try {
        await query(this.keeper, `BEGIN; ${this.statementsFor(write)}; COMMIT`);
      } catch (error) {
        if (!(error instanceof QueryError)) throw error;
        if (!rulesOutEffects(error)) throw new ConnectionLost(error.message);

        // If the fence refused the row, this says what became of the lock.
        await this.worker.lock.confirm();
        throw error;
      }
    });
  }

  restore(script: CockroachRunnable, done: number): Promise<StepFailure | undefined> {
    return restoreSettings(this.worker.channel, script, done);
  }

  async runTransaction(
    script: CockroachRunnable,
    step: PostgresStep,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    const { channel } = this.worker;
    if (script.at(step.end - 1).kind !== "rollback") {
      return runTransaction(channel, script, step, this.statementsFor(write));
    }

    const failed = await runTransaction(channel, script, step);
    if (!failed) await this.record(write);

    return failed;
  }

  /** Sends something in any case, so that a dead connection shows before the step is marked. */
  async prepareBare(script: CockroachRunnable, { first }: PostgresStep): Promise<undefined> {
    const { channel } = this.worker;
    const guard = lockGuard(channel, script);

    // A schema change holds no locks on rows, so nobody queues behind it while it waits.
    const setting = guard && script.at(first).parts !== "routine" ? "RESET lock_timeout" : guard;
    await query(channel, setting ?? "SELECT 1");
  }

  runBare(script: CockroachRunnable, step: PostgresStep): Promise<StepFailure | undefined> {
    const { channel } = this.worker;

    return step.scope === "statement"
      ? runBare(channel, script, step.first)
      : runTransaction(channel, script, step);
  }

  async release(): Promise<void> {
    if (this.opened) {
      const { channel, lock } = this.opened;

      // The server may not have noticed the loss, and the session may be holding locks on rows.
      if (!channel.connection.isUsable) {
        await this.locks.endSession({ session: channel.sessionId }).catch(() => undefined);
      }
      await Promise.all([channel.close(), lock.release()]);
    }

    await this.keeper.close();
  }

  private async openWorker(): Promise<Worker> {
    const { context, settings } = this;
    const channel = await openChannel(context, settings);

    return { channel, lock: new LeasedLock(this.locks, context, settings, channel.sessionId) };
  }

  private get worker(): Worker {
    if (!this.opened) throw new Error("the session was used before it tried for the lock");

    return this.opened;
  }

  private statementsFor(write: HistoryWrite): string {
    return this.history.statementsFor(write, this.locks.fence(this.worker.lock.holderToken));
  }
}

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
import { HISTORY_COLUMNS, writeHistory } from "../kits/postgres-protocol/history.js";
import { lockGuard, restoreSettings } from "../kits/postgres-protocol/run-step.js";
import type { PostgresStep } from "../kits/postgres-protocol/script.js";
import { explainHistoryError, QueryError } from "../kits/query-error.js";
import type { BookkeepingConnection } from "./bookkeeping.js";
import { createOwnTable, ownTable } from "./bookkeeping.js";
import { readHistory, readTables } from "./history.js";
import { LockTable } from "./lock.js";
import { readSchema } from "./read-schema.js";
import { runBare, runTransaction } from "./run-step.js";
import type { CockroachRunnable } from "./script.js";
import { rulesOutEffects } from "./server-error.js";
import { openWatchedConnection, type WatchedConnection } from "./watched-connection.js";

/** The connection that runs the script, and the lock that names it. */
interface ScriptConnection {
  readonly watched: WatchedConnection;
  readonly lock: LeasedLock;
}

/** Neither connection serves a second file. Work without the lock opens only the bookkeeping one. */
export class CockroachSession implements Session<CockroachRunnable> {
  private readonly history: string;
  private hasHistory = false;
  private readonly locks: LockTable;
  private opened?: ScriptConnection;

  constructor(
    private readonly bookkeeping: BookkeepingConnection,
    private readonly context: SessionContext,
    private readonly settings: DriverSettings,
  ) {
    this.history = ownTable(context.target.database, "history");
    this.locks = new LockTable(bookkeeping, context.target.database);
  }

  async tryLock(): Promise<boolean> {
    this.opened ??= await this.openScriptConnection();

    return explainHistoryError("lock", this.scriptConnection.lock.tryLock());
  }

  /** A stale holder is ended as its lock is taken. */
  async endStaleHolders(): Promise<string | undefined> {
    return this.scriptConnection.lock.describeOther();
  }

  async readHistory(): Promise<HistoryRow[]> {
    const rows = await explainHistoryError("read", readHistory(this.bookkeeping, this.history));
    this.hasHistory = rows !== undefined;

    return rows ?? [];
  }

  async ensureHistory(): Promise<void> {
    if (this.hasHistory) return;

    await createOwnTable(this.bookkeeping.awaitingJobs, this.history, HISTORY_COLUMNS);
    this.hasHistory = true;
  }

  readTables(names: readonly string[]): Promise<FoundTable[]> {
    return readTables(this.bookkeeping, names);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.bookkeeping, this.context.target.database);
  }

  async record(write: HistoryWrite): Promise<void> {
    const sql = `BEGIN; ${this.statementsFor(write)}; COMMIT`;
    const written = query(this.bookkeeping, sql).catch(async (error: unknown) => {
      if (!(error instanceof QueryError)) throw error;
      if (!rulesOutEffects(error)) throw new ConnectionLost(error.message, { cause: error });

      // If the fence refused the row, this says what became of the lock.
      await this.scriptConnection.lock.confirm();
      throw error;
    });

    await explainHistoryError("write", written);
  }

  restore(script: CockroachRunnable, done: number): Promise<StepFailure | undefined> {
    return restoreSettings(this.scriptConnection.watched, script, done);
  }

  async runTransaction(
    script: CockroachRunnable,
    step: PostgresStep,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    const { watched } = this.scriptConnection;
    if (script.at(step.end - 1).kind !== "rollback") {
      return runTransaction(watched, script, step, this.statementsFor(write));
    }

    const failed = await runTransaction(watched, script, step);
    if (!failed) await this.record(write);

    return failed;
  }

  /** Sends something in any case, so that a dead connection shows before the step is marked. */
  async prepareBare(script: CockroachRunnable, { first }: PostgresStep): Promise<undefined> {
    const { watched } = this.scriptConnection;
    const guard = lockGuard(watched, script);

    // A schema change holds no locks on rows, so nobody queues behind it while it waits.
    const setting = guard && script.at(first).parts !== "routine" ? "RESET lock_timeout" : guard;
    await query(watched, setting ?? "SELECT 1");
  }

  runBare(script: CockroachRunnable, step: PostgresStep): Promise<StepFailure | undefined> {
    const { watched } = this.scriptConnection;

    return step.scope === "statement"
      ? runBare(watched, script, step.first)
      : runTransaction(watched, script, step);
  }

  async release(): Promise<void> {
    if (this.opened) {
      const { watched, lock } = this.opened;

      // The server may not have noticed the loss, and the session may be holding locks on rows.
      if (!watched.connection.isUsable) {
        await this.locks.endSession({ session: watched.sessionId }).catch(() => undefined);
      }
      await Promise.all([watched.close(), lock.release()]);
    }

    await this.bookkeeping.close();
  }

  private async openScriptConnection(): Promise<ScriptConnection> {
    const { context, settings } = this;
    const watched = await openWatchedConnection(context, settings);

    return { watched, lock: new LeasedLock(this.locks, context, settings, watched.sessionId) };
  }

  private get scriptConnection(): ScriptConnection {
    if (!this.opened) throw new Error("the session was used before it tried for the lock");

    return this.opened;
  }

  /** The statements that write a row, and fail unless the fence is this session's. */
  private statementsFor(write: HistoryWrite): string {
    const { hold, isOwn } = this.locks.fence(this.scriptConnection.lock.token);

    return `${hold}; ${writeHistory(this.history, write, isOwn)}`;
  }
}

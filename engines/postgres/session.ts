import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { SchemaObject } from "../../runner/schema/snapshot.js";
import type {
  FoundTable,
  Session,
  SessionContext,
  Step,
  StepFailure,
} from "../../runner/session.js";
import { nameSession } from "../kits/activity.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { query } from "../kits/postgres-protocol/connection.js";
import { writeHistory } from "../kits/postgres-protocol/history.js";
import { restoreSettings, stepFailure } from "../kits/postgres-protocol/run-step.js";
import type { PostgresRunnable, PostgresStep } from "../kits/postgres-protocol/script.js";
import { explainHistoryError, ignoreRefusal } from "../kits/query-error.js";
import { readActivity } from "./activity.js";
import {
  createHistory,
  findHistory,
  type HistorySnapshot,
  readHistory,
  readTables,
} from "./history.js";
import type { IdleConnections } from "./idle-connections.js";
import { LOCK_HOLDER, staleSessions, tryLock } from "./lock.js";
import { type Backend, openBackend, STARTING_SETTINGS } from "./open-connection.js";
import { readSchema } from "./read-schema.js";
import { armGuard, dropInvalidIndexes, runBare, runTransaction } from "./run-step.js";
import {
  AS_LOGIN_ROLE,
  abandonmentLimits,
  ownSettings,
  WatchedConnection,
} from "./watched-connection.js";

export class PostgresSession implements Session<PostgresRunnable> {
  private watched: WatchedConnection;
  /** A script may have left what no reset clears, so the connection serves no other file. */
  private tainted = false;
  /** Also part of every write, which so takes the lock back from a script that let it go. */
  private readonly holdsLock: string;

  constructor(
    backend: Backend,
    private readonly context: SessionContext,
    private readonly settings: DriverSettings,
    private readonly idle: IdleConnections,
  ) {
    this.watched = new WatchedConnection(backend, context, settings);
    this.holdsLock = tryLock(context);
  }

  async tryLock(): Promise<boolean> {
    const [row] = await query(
      this.watched,
      `${abandonmentLimits(this.watched)};
       SELECT ${this.holdsLock} AS locked, ${STARTING_SETTINGS} AS settings`,
    );
    if (row?.settings === this.watched.backend.startingSettings) return row.locked === "t";

    // ALTER DATABASE … SET and ALTER ROLE … SET only reach sessions that start after them.
    this.watched.detach();
    await this.watched.connection.close();

    const backend = await openBackend(this.context.target, this.settings);
    this.watched = new WatchedConnection(backend, this.context, this.settings);

    return this.tryLock();
  }

  async endStaleHolders(): Promise<string | undefined> {
    // A session that this role may not end is waited for like any other.
    const { error, completed } = await this.watched.send({
      text: Buffer.from(`${AS_LOGIN_ROLE};
        SELECT pg_catalog.pg_terminate_backend(pid) FROM (${staleSessions(this.context)}) stale`),
    });
    const foreign = `${LOCK_HOLDER} EXCEPT (${staleSessions(this.context)})`;
    const { session } = await readActivity(
      this.watched,
      error && completed ? LOCK_HOLDER : foreign,
    );

    return session && nameSession(session);
  }

  async readHistory(): Promise<HistoryRow[]> {
    const { backend } = this.watched;

    // The table may be gone since the last file. Then it is sought again.
    const { historyTable: table, history: known } = backend;
    backend.history = table
      ? await readHistory(this.watched, table, known).catch(ignoreRefusal)
      : undefined;
    backend.history ??= await explainHistoryError("read", this.findAndReadHistory());

    return [...(backend.history?.rows ?? [])];
  }

  private async findAndReadHistory(): Promise<HistorySnapshot | undefined> {
    const table = await findHistory(this.watched);
    this.watched.backend.historyTable = table;

    return table ? readHistory(this.watched, table) : undefined;
  }

  async ensureHistory(): Promise<void> {
    const { backend } = this.watched;

    backend.historyTable ??= await explainHistoryError("create", createHistory(this.watched));
  }

  async readTables(names: readonly string[]): Promise<FoundTable[]> {
    return readTables(this.watched, names);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.watched);
  }

  async record(write: HistoryWrite): Promise<void> {
    const record = writeHistory(this.history, write, this.holdsLock);
    const sql = `BEGIN READ WRITE; ${ownSettings(this.watched)}; ${record}; COMMIT`;

    await explainHistoryError("write", query(this.watched, sql));
  }

  async restore(script: PostgresRunnable, done: number): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;

    return restoreSettings(this.watched, script, done);
  }

  async runTransaction(
    script: PostgresRunnable,
    step: PostgresStep,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;
    const record = writeHistory(this.history, write, this.holdsLock);

    return runTransaction(this.watched, script, step, record);
  }

  async prepareBare(script: PostgresRunnable, { first }: Step): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;
    if (!script.at(first).concurrent) return undefined;

    await armGuard(this.watched, script, first);
    const options = { history: this.history, stoppable: true };
    const error = await dropInvalidIndexes(this.watched, script.at(first), options);

    return error && stepFailure(this.watched, error, { guarded: false });
  }

  async runBare(script: PostgresRunnable, { first }: Step): Promise<StepFailure | undefined> {
    return runBare(this.watched, script, first, this.history);
  }

  async release(): Promise<void> {
    const { backend } = this.watched;
    const { isUsable, transactionStatus } = backend.connection;
    const { signal, target, recording } = this.context;
    this.watched.detach();

    const reusable = isUsable && transactionStatus === "I" && !this.tainted && !signal.aborted;
    if (reusable && this.context.holdsLease())
      this.idle.keep(target, backend, Boolean(recording?.laterInLane));
    else await backend.connection.close();
  }

  private get history(): string {
    const { historyTable } = this.watched.backend;
    if (!historyTable) throw new Error("the history was written before it was made");

    return historyTable;
  }
}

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
import { explained, writeHistory } from "../kits/postgres-protocol/history.js";
import { restoreSettings, stepFailure } from "../kits/postgres-protocol/run-step.js";
import type { PostgresRunnable, PostgresStep } from "../kits/postgres-protocol/script.js";
import { QueryError } from "../kits/postgres-protocol/server-error.js";
import { readActivity } from "./activity.js";
import { createHistory, findHistory, readHistory, readTables } from "./history.js";
import type { IdleConnections } from "./idle-connections.js";
import { LOCK_HOLDER, staleSessions, tryLock } from "./lock.js";
import { type Backend, openBackend, STARTING_SETTINGS } from "./open-connection.js";
import { readSchema } from "./read-schema.js";
import { armGuard, dropInvalidIndexes, runBare, runTransaction } from "./run-step.js";
import { AS_LOGIN_ROLE, abandonmentLimits, Channel, ownSettings } from "./watched-connection.js";

export class PostgresSession implements Session<PostgresRunnable> {
  private channel: Channel;
  private tainted = false;
  /** Also part of every write, which so takes the lock back from a script that let it go. */
  private readonly holdsLock: string;

  constructor(
    backend: Backend,
    private readonly context: SessionContext,
    private readonly settings: DriverSettings,
    private readonly idle: IdleConnections<Backend>,
  ) {
    this.channel = new Channel(backend, context, settings);
    this.holdsLock = tryLock(context);
  }

  async tryLock(): Promise<boolean> {
    const [row] = await query(
      this.channel,
      `${abandonmentLimits(this.channel)};
       SELECT ${this.holdsLock} AS locked, ${STARTING_SETTINGS} AS settings`,
    );
    if (row?.settings === this.channel.backend.startingSettings) return row.locked === "t";

    // ALTER DATABASE … SET and ALTER ROLE … SET only reach sessions that start after them.
    this.channel.detach();
    await this.channel.backend.close();

    const backend = await openBackend(this.context.target, this.settings);
    this.channel = new Channel(backend, this.context, this.settings);

    return this.tryLock();
  }

  async endStaleHolders(): Promise<string | undefined> {
    // A session that this role may not end is waited for like any other.
    const { error, completed } = await this.channel.send({
      text: Buffer.from(`${AS_LOGIN_ROLE};
        SELECT pg_catalog.pg_terminate_backend(pid) FROM (${staleSessions(this.context)}) stale`),
    });
    const foreign = `${LOCK_HOLDER} EXCEPT (${staleSessions(this.context)})`;
    const { session } = await readActivity(
      this.channel,
      error && completed ? LOCK_HOLDER : foreign,
    );

    return session && nameSession(session);
  }

  async readHistory(): Promise<HistoryRow[]> {
    const { backend } = this.channel;

    if (backend.historyTable) {
      try {
        backend.history = await readHistory(this.channel, backend.historyTable, backend.history);
        return [...backend.history.rows];
      } catch (error) {
        // It may be gone since the last file.
        if (!(error instanceof QueryError)) throw error;
      }
    }

    return explained("read", async () => {
      backend.historyTable = await findHistory(this.channel);
      backend.history = backend.historyTable
        ? await readHistory(this.channel, backend.historyTable)
        : undefined;

      return [...(backend.history?.rows ?? [])];
    });
  }

  async ensureHistory(): Promise<void> {
    const { backend } = this.channel;

    backend.historyTable ??= await explained("create", () => createHistory(this.channel));
  }

  async readTables(names: readonly string[]): Promise<FoundTable[]> {
    return readTables(this.channel, names);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.channel);
  }

  async record(write: HistoryWrite): Promise<void> {
    const record = writeHistory(this.history, write, this.holdsLock);
    const sql = `BEGIN READ WRITE; ${ownSettings(this.channel)}; ${record}; COMMIT`;

    await explained("write", () => query(this.channel, sql));
  }

  async restore(script: PostgresRunnable, done: number): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;

    return restoreSettings(this.channel, script, done);
  }

  async runTransaction(
    script: PostgresRunnable,
    step: PostgresStep,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;
    const record = writeHistory(this.history, write, this.holdsLock);

    return runTransaction(this.channel, script, step, record);
  }

  async prepareBare(script: PostgresRunnable, { first }: Step): Promise<StepFailure | undefined> {
    this.tainted ||= script.taintsSession;
    if (!script.at(first).concurrent) return undefined;

    await armGuard(this.channel, script, first);
    const options = { history: this.history, stoppable: true };
    const error = await dropInvalidIndexes(this.channel, script.at(first), options);

    return error && stepFailure(this.channel, error, { guarded: false });
  }

  async runBare(script: PostgresRunnable, { first }: Step): Promise<StepFailure | undefined> {
    return runBare(this.channel, script, first, this.history);
  }

  async release(): Promise<void> {
    const { backend } = this.channel;
    const { isUsable, transactionStatus } = backend.connection;
    const { signal, target, recording } = this.context;
    this.channel.detach();

    const reusable = isUsable && transactionStatus === "I" && !this.tainted && !signal.aborted;
    if (reusable && this.context.holdsLease())
      this.idle.keep(target, backend, Boolean(recording?.laterInLane));
    else await backend.close();
  }

  private get history(): string {
    const { historyTable } = this.channel.backend;
    if (!historyTable) throw new Error("the history was written before it was made");

    return historyTable;
  }
}

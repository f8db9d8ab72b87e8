import { isAscii } from "node:buffer";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { HistoryRow, HistoryWrite } from "../../runner/history/rows.js";
import type { SchemaObject, SnapshotFormat } from "../../runner/schema/snapshot.js";
import { placeOf } from "../../runner/script.js";
import type {
  FoundTable,
  Session,
  SessionContext,
  Step,
  StepFailure,
} from "../../runner/session.js";
import { within } from "../../runner/target.js";
import { nameSession } from "../kits/activity.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { explainHistoryError } from "../kits/query-error.js";
import { readActivity } from "./activity.js";
import { Bookkeeper } from "./bookkeeper.js";
import { query } from "./connection.js";
import {
  findNonTransactional,
  type MayOutliveRollback,
  type MysqlStep,
  nextSteps,
} from "./divide-script.js";
import { createHistory, historyIn, readHistory, readTables } from "./history.js";
import { attemptMarker, hold, holderOf, isStale, migrationLock, ownerMarkers } from "./lock.js";
import { MysqlOnlineChanges, type OnlineChange } from "./online/online-changes.js";
import type { ServerTraits } from "./parse/dialect.js";
import { readSchema } from "./read-schema.js";
import { runBare, runTransaction } from "./run-step.js";
import type { MysqlRunnable } from "./script.js";
import { restoreSession, sendStatements, stepFailure } from "./send-statements.js";
import { isOneOf } from "./server-error.js";
import { ROLLBACK } from "./sql-text.js";
import { describeUnlogged } from "./unlogged.js";
import { openWatchedConnection, type WatchedConnection } from "./watched-connection.js";

/** A working run is never idle for this long, so the server may end a session that is. */
const ABANDONED_AFTER_SECONDS = 120;
/** The longest that both servers accept for a wait: a year. */
const FOR_EVER_SECONDS = 31_536_000;
const RELEASE_MS = 1_000;

export async function openSession(
  context: SessionContext,
  settings: DriverSettings,
): Promise<Session<MysqlRunnable>> {
  const limit = `SESSION wait_timeout = ${ABANDONED_AFTER_SECONDS}`;

  return new MysqlSession(await openWatchedConnection(context, settings, limit), context, settings);
}

/** Each file has a connection of its own, since a reset one is not quite like a new one. */
class MysqlSession implements Session<MysqlRunnable> {
  /** Only online changes need a look at the database beforehand. */
  readonly checkScript?: Session<MysqlRunnable>["checkScript"];
  readonly dialect: ServerTraits;

  private readonly online: MysqlOnlineChanges;
  /** Set by `prepareBare` if a tool is to carry out the next bare step. */
  private onlineChange?: OnlineChange;
  private readonly lock: string;
  private readonly history: string;
  private hasHistory = false;
  private isPrepared = false;
  private readonly bookkeeper: Bookkeeper;
  /** Holds until a statement may have changed the schema. */
  private nonTransactional?: MayOutliveRollback;

  constructor(
    private readonly watched: WatchedConnection,
    private readonly context: SessionContext,
    settings: DriverSettings,
  ) {
    this.lock = migrationLock(watched.facts.database);
    this.history = historyIn(watched.facts.database);
    this.bookkeeper = new Bookkeeper(watched, settings);
    this.dialect = watched.facts.server;

    // Once the script has begun, the guard is armed, or the script has its own.
    this.online = new MysqlOnlineChanges(watched, settings, async () => {
      if (!this.isPrepared) await this.armLockGuard();
    });

    const option = context.online;
    if (option) {
      this.checkScript = async (script, done, isNext) => {
        const verdict = await this.online.check(script, done, option, isNext);
        if (verdict.refusal) {
          const { message, statement } = verdict.refusal;
          context.log({ type: TaskRunLog_Entry_Type.ERROR, message, statement });
        }
        return verdict;
      };
    }
  }

  async tryLock(): Promise<boolean> {
    const markers = [
      ...ownerMarkers(this.context, this.watched.facts.id),
      attemptMarker(this.context.id),
    ];
    const sql = `DO ${markers.map(hold).join(", ")}; SELECT ${hold(this.lock)} AS locked`;
    const [row] = await query(this.watched, sql);

    return row?.locked === "1";
  }

  async endStaleHolders(): Promise<string | undefined> {
    const id = await holderOf(this.watched, this.lock);
    if (!id) return undefined;

    // A session that this account may not end is waited for like any other.
    if (await isStale(this.watched, this.context, id)) {
      const { error } = await this.watched.send({ text: Buffer.from(`KILL CONNECTION ${id}`) });
      if (!error || isOneOf(error, "unknownSession")) return undefined;
    }

    const { session } = await readActivity(this.watched, this.lock);
    return session ? nameSession(session) : `session ${id}`;
  }

  async readHistory(): Promise<HistoryRow[]> {
    const rows = await explainHistoryError("read", readHistory(this.watched, this.history));
    this.hasHistory = rows !== undefined;

    return rows ?? [];
  }

  async ensureHistory(): Promise<void> {
    if (!this.hasHistory)
      await explainHistoryError("create", createHistory(this.watched, this.history));
    this.hasHistory = true;
  }

  readTables(names: readonly string[]): Promise<FoundTable[]> {
    return readTables(this.watched, names);
  }

  readSchema(format: SnapshotFormat): Promise<SchemaObject[]> {
    return readSchema(this.watched, format);
  }

  recover(history: readonly HistoryRow[], mark?: HistoryRow): Promise<boolean | undefined> {
    return this.online.recover(history, mark);
  }

  noteScript(script: MysqlRunnable): void {
    this.bookkeeper.script = script;
  }

  async record(write: HistoryWrite): Promise<void> {
    await this.bookkeeper.commit(write);
    await this.online.noteRecorded(write.row);
  }

  async restore(script: MysqlRunnable, done: number): Promise<StepFailure | undefined> {
    await this.prepare(script);

    return restoreSession(this.watched, script, done);
  }

  async *divide(script: MysqlRunnable, { first, end }: Step): AsyncGenerator<MysqlStep> {
    await this.prepare(script);

    for (let done = first; done < end; ) {
      const steps = await nextSteps(script, done, {
        autocommits: this.watched.connection.autocommits,
        hasLockedTables: this.watched.hasLockedTables,
        unlogged: this.bookkeeper.unlogged,
        nonTransactional: () => this.findNonTransactional(script),
      });

      yield* steps;
      done = steps.at(-1)?.end ?? end;
    }
  }

  async runTransaction(
    script: MysqlRunnable,
    step: MysqlStep,
    write: HistoryWrite,
  ): Promise<StepFailure | undefined> {
    if (step.scope !== "session") {
      return runTransaction(this.watched, script, step, () => this.bookkeeper.inSession(write));
    }

    const interruption = await sendStatements(this.watched, script, step.first, step.end);
    if (interruption) {
      const failed = stepFailure(this.watched, script, interruption);
      return { ...failed, needsNewSession: interruption.index > step.first };
    }

    await this.record(write);
    return undefined;
  }

  /** A failed statement leaves nothing to remove, but the next one may change a table's engine. */
  async prepareBare(
    script: MysqlRunnable,
    step: MysqlStep,
    mark?: HistoryRow,
  ): Promise<StepFailure | undefined> {
    if (step.scope !== "series") this.nonTransactional = undefined;

    const option = this.context.online;
    const prepared =
      option && mark && (await this.online.prepare(script, step.first, option, mark));
    if (prepared && !("run" in prepared)) return prepared;

    this.onlineChange = prepared;
    return undefined;
  }

  async runBare(script: MysqlRunnable, step: MysqlStep): Promise<StepFailure | undefined> {
    if (this.onlineChange) return this.onlineChange.run();
    if (step.scope === "transaction") return runTransaction(this.watched, script, step);

    return runBare(this.watched, script, step, () => this.findNonTransactional(script));
  }

  /** The server hangs up before it frees a session's locks, so the next file would have to wait. */
  async release(): Promise<void> {
    const { connection } = this.watched;

    if (connection.isUsable) {
      const sql = `${ROLLBACK}; UNLOCK TABLES; DO RELEASE_LOCK(${this.lock})`;
      await within(connection, RELEASE_MS, () => query(connection, sql)).catch(() => undefined);
    }

    await Promise.all([this.watched.close(), this.bookkeeper.second?.close()]);
  }

  /** Arms the lock guard, and opens the second session for a script that needs one. */
  private async prepare(script: MysqlRunnable): Promise<void> {
    if (this.isPrepared) return;
    this.isPrepared = true;
    this.noteScript(script);

    // The history's name would make us undo a character set that the script has just chosen.
    const nameNeedsUtf8 = script.changesCharacterSet && !isAscii(Buffer.from(this.history));
    if (script.locksTables || script.noticesOthers || script.setsBinaryLog || nameNeedsUtf8) {
      await this.bookkeeper.openSecond();
    }

    const { unlogged } = this.bookkeeper;
    if (unlogged) {
      const [message, statement] = [describeUnlogged(unlogged), placeOf(script.at(unlogged.from))];
      this.context.log({ type: TaskRunLog_Entry_Type.NOTICE, message, statement, isWarning: true });
    }

    if (!script.setsLockTimeout) await this.armLockGuard();
  }

  private async armLockGuard(): Promise<void> {
    const wanted = Math.ceil(this.context.lockGuard.timeoutMs / 1_000) || FOR_EVER_SECONDS;
    const seconds = Math.min(wanted, FOR_EVER_SECONDS);
    await query(
      this.watched,
      `SET SESSION lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`,
    );
  }

  private async findNonTransactional(script: MysqlRunnable): Promise<MayOutliveRollback> {
    const databases = new Set([this.watched.facts.database, ...script.writtenDatabases]);
    const sender = this.bookkeeper.second ?? this.watched;
    this.nonTransactional ??= await findNonTransactional(sender, script, [...databases]);

    return this.nonTransactional;
  }
}

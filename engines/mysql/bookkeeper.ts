import { createPrefixChecksum } from "../../runner/history/checksum.js";
import type { HistoryWrite } from "../../runner/history/rows.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { explainHistoryError, ignoreRefusal } from "../kits/query-error.js";
import { query } from "./connection.js";
import { historyIn, writeHistory } from "./history.js";
import { hold, migrationLock } from "./lock.js";
import type { MysqlRunnable } from "./script.js";
import { COMMIT, literal } from "./sql-text.js";
import type { Unlogged } from "./unlogged.js";
import { openWatchedConnection, type WatchedConnection } from "./watched-connection.js";

/** The second session idles for as long as a statement runs, and must never wait long itself. */
const SECOND_SETTINGS = "SESSION autocommit = 1, wait_timeout = 604800, lock_wait_timeout = 30";

/** Writes the history rows of one session: on which connection, and whether replicas get them. */
export class Bookkeeper {
  /** A second session for our own SQL, where the script would notice it or has locked tables. */
  second?: WatchedConnection;
  /** The one whose progress is recorded. */
  script?: MysqlRunnable;

  private readonly history: string;
  /** Whether the last rows of this session certainly went into the binary log, by their id. */
  private readonly logged = new Map<number, boolean>();

  constructor(
    private readonly watched: WatchedConnection,
    private readonly settings: DriverSettings,
  ) {
    this.history = historyIn(watched.facts.database);
  }

  get unlogged(): Unlogged | undefined {
    return this.watched.facts.hasBinaryLog ? this.script?.unlogged : undefined;
  }

  async openSecond(): Promise<WatchedConnection> {
    const { context } = this.watched;
    this.second ??= await openWatchedConnection(context, this.settings, SECOND_SETTINGS);

    return this.second;
  }

  /**
   * The SQL that writes a row in the script's open transaction. It also takes the lock back from a
   * script that let it go. A subquery, or on MySQL a DO, would change FOUND_ROWS().
   */
  inSession(write: HistoryWrite): string {
    const record = this.writing(this.watched, write, { checksNewest: !this.second });

    return `SET @_rollwright_locked = ${hold(migrationLock(this.watched.facts.database))}; ${record}`;
  }

  /** Statements that a failed step kept are still to be committed, and commit with this row. */
  async commit(write: HistoryWrite): Promise<void> {
    const { watched, unlogged, script } = this;
    const isOpen = watched.connection.inTransaction;

    if (isOpen && !watched.hasLockedTables) {
      await explainHistoryError("write", query(watched, `${this.inSession(write)}; ${COMMIT}`));
      return;
    }

    if (isOpen) await query(watched, COMMIT);
    if (!unlogged || !script) return this.commitAlone(write);

    const { row } = write;
    const second = await this.openSecond();
    const opensMixedPart = unlogged.isMixed && row.statementsDone === unlogged.from;

    // An account that may not turn the log off is about to fail at the script's own SET.
    if (!opensMixedPart || !row.inFlight || !(await setLog(second, false).catch(ignoreRefusal))) {
      await setLog(second, row.statementsDone <= unlogged.from);
      return this.commitAlone(write);
    }

    // Replicas get this mark as one for all the rest. Here it narrows to its own statement.
    const checksum = await createPrefixChecksum(script)(script.statements.length);
    await setLog(second, true);
    await this.commitAlone({ ...write, row: { ...row, inFlight: { ...row.inFlight, checksum } } });
    await setLog(second, false);

    const narrow = `in_flight_checksum = ${literal(row.inFlight.checksum)}`;
    const sql = `UPDATE ${this.history} SET ${narrow} WHERE id = ${row.id}`;
    await explainHistoryError("write", query(second, sql));
  }

  private async commitAlone(write: HistoryWrite): Promise<void> {
    const { second, watched } = this;
    const record = second
      ? this.writing(second, write, { checksNewest: true })
      : this.inSession(write);
    const sql = `START TRANSACTION READ WRITE; ${record}; ${COMMIT}`;

    await explainHistoryError("write", query(second ?? watched, sql));
  }

  /** A replica stops when it is told to delete a row that it never got, so such a row stays. */
  private writing(
    { logsChanges }: WatchedConnection,
    { row, replaces }: HistoryWrite,
    options: { checksNewest: boolean },
  ): string {
    const isSafe = replaces !== undefined && (logsChanges === false || this.logged.get(replaces));
    this.logged.set(row.id, logsChanges === true);
    this.logged.delete(row.id - 2);

    return writeHistory(this.history, isSafe ? { row, replaces } : { row }, options);
  }
}

/** Even turning it on takes a privilege, so nothing is sent unless it changes. */
async function setLog(connection: WatchedConnection, isOn: boolean): Promise<true> {
  if (connection.logsChanges !== isOn) {
    await query(connection, `SET SESSION sql_log_bin = ${Number(isOn)}`);
    connection.logsChanges = isOn;
  }
  return true;
}

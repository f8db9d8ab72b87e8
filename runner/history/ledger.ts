import type { AttemptId } from "../job.js";
import { ConnectionLost, type Session, type StepFailure } from "../session.js";
import type { Change, HistoryRow, HistoryWrite, Skip } from "./rows.js";
import { lacksSkip } from "./standing.js";

export type Progress = Pick<HistoryRow, "state" | "statementsDone" | "prefixChecksum" | "inFlight">;

type HistoryTable = Pick<Session, "ensureHistory" | "record">;

/** Takes every write and keeps none. A dry run's ledger has this in place of a session. */
export const NO_TABLE: HistoryTable = { ensureHistory: async () => {}, record: async () => {} };

/**
 * A ledger is what one attempt knows of a target's history: the rows that it read under the lock,
 * and those that the target has confirmed since. Every write of a run goes through here, and its
 * status is made from these rows alone. So a status can say no more than the target has confirmed.
 */
export class Ledger {
  private table = NO_TABLE;
  private known: HistoryRow[] = [];
  private progressWrites = 0;

  /** `inDoubt` is true from the start if an earlier attempt at the same run may have sent anything. */
  constructor(
    private readonly writer: Pick<AttemptId, "workspace" | "run">,
    private inDoubt = false,
  ) {}

  /** Oldest first. */
  get rows(): readonly HistoryRow[] {
    return this.known;
  }

  /** Until then, `rows` is empty whatever the target has. */
  get isLoaded(): boolean {
    return this.table !== NO_TABLE;
  }

  /** This run may have changed the target in a way that `rows` does not show. */
  get isInDoubt(): boolean {
    return this.inDoubt;
  }

  /**
   * Starts from a fresh read. That ends all doubt, because it is made under the lock: the session
   * that was sent something earlier has ended, and can no longer commit.
   */
  load(table: HistoryTable, rows: readonly HistoryRow[]): void {
    this.table = table;
    this.known = [...rows];
    this.progressWrites = 0;
    this.inDoubt = false;
  }

  /** Notes that only a new session can find out what happened. */
  doubt(): void {
    this.inDoubt = true;
  }

  /** The row that would come next. Nothing is written yet. */
  nextWrite(change: Change, appliedBy: string, progress: Progress): HistoryWrite {
    const { version, path, sheetSha256, checksum, task } = change;
    const { workspace, run } = this.writer;
    const id = (this.known.at(-1)?.id ?? 0) + 1;
    const file = { version, path, sheetSha256, checksum };
    const row = { id, ...file, appliedBy, workspace, task, run, ...progress };

    // A long script must not leave a row for each step, so each progress row replaces the last.
    // The first one stays: its id is what stops another writer that read the same history.
    return this.progressWrites > 1 ? { row, replaces: id - 1 } : { row };
  }

  /** Commits a row by itself. */
  async record(write: HistoryWrite): Promise<void> {
    try {
      await this.table.record(write);
    } catch (error) {
      this.inDoubt ||= error instanceof ConnectionLost;
      throw error;
    }

    this.append(write);
  }

  /** Has `send` commit a row together with statements. If `send` throws, the doubt remains. */
  async recordWith(
    write: HistoryWrite,
    send: (write: HistoryWrite) => Promise<StepFailure | undefined>,
  ): Promise<StepFailure | undefined> {
    this.inDoubt = true;
    const failed = await send(write);

    if (failed) this.inDoubt = failed.mayHaveCommitted === true;
    else this.append(write);

    return failed;
  }

  /** Writes the skips that the history lacks. They execute nothing, so a cut leaves no doubt. */
  async recordSkips(skips: readonly Skip[]): Promise<void> {
    const progress: Progress = { state: "SKIPPED", statementsDone: 0, prefixChecksum: "" };

    for (const skip of skips) {
      if (!lacksSkip(this.known, skip, this.writer.workspace)) continue;

      const write = this.nextWrite(skip, skip.skippedBy, progress);
      await this.table.ensureHistory();
      await this.table.record(write);
      this.append(write);
    }
  }

  private append({ row, replaces }: HistoryWrite): void {
    if (replaces !== undefined) this.known.pop();
    if (row.state === "PARTIAL") this.progressWrites++;

    this.known.push(row);
    this.inDoubt = false;
  }
}

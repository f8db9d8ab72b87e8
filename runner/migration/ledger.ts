import type { HistoryRow, HistoryWrite } from "../history/rows.js";
import type { Change, MigrationJob } from "../job.js";

export type Progress = Pick<HistoryRow, "state" | "statementsDone" | "prefixChecksum" | "inFlight">;

/** A target's history as one session knows it: what it read, and what it has committed since. */
export class Ledger {
  private progressWrites = 0;

  constructor(
    private readonly job: Pick<MigrationJob, "id" | "change" | "requestedBy">,
    readonly rows: HistoryRow[],
  ) {}

  /** The next row about the job's change. */
  progress(progress: Progress): HistoryWrite {
    const row = this.nextRow(this.job.change, this.job.requestedBy, progress);

    // The first row stays, since its id is what stops a writer that read the same history.
    return this.progressWrites > 1 ? { row, replaces: row.id - 1 } : { row };
  }

  skip(change: Change, skippedBy: string): HistoryWrite {
    const progress: Progress = { state: "SKIPPED", statementsDone: 0, prefixChecksum: "" };

    return { row: this.nextRow(change, skippedBy, progress) };
  }

  /** Notes a write that the target confirmed. */
  committed({ row, replaces }: HistoryWrite): void {
    if (replaces !== undefined) this.rows.pop();
    if (row.state === "PARTIAL") this.progressWrites++;

    this.rows.push(row);
  }

  private nextRow(change: Change, appliedBy: string, progress: Progress): HistoryRow {
    const { version, path, sheetSha256, checksum, task } = change;
    const { workspace, run } = this.job.id;
    const id = (this.rows.at(-1)?.id ?? 0) + 1;

    return {
      id,
      version,
      path,
      sheetSha256,
      checksum,
      appliedBy,
      workspace,
      task,
      run,
      ...progress,
    };
  }
}

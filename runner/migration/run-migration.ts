// Applies one change to one database exactly once: lock, read the history, decide, execute, report.
//
// The argument rests on the target alone, so it holds whatever the store or other replicas believe:
//
// 1. The history is read under the database's lock. A session that held the lock earlier has ended
//    by then, so nothing that it sent can still commit. A leased lock promises less: its last
//    holder may only be slow. That is why there is point 4.
// 2. `decide` has only those statements executed that this history does not have.
// 3. No statement can take effect without a trace in the history: see execute.ts.
// 4. Should two sessions believe that they hold the lock, both write a row with the same next id,
//    and only one of them can commit. That row is in a step's transaction, or is the mark that
//    comes before a bare step, so the loser has no effect. `Ledger.nextWrite` keeps the id taken.
// 5. Nothing is assumed about a cut connection. The attempt starts again from 1 on a new one, and
//    so does the replica that takes over from a dead one.
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Timing } from "../engine.js";
import { Ledger } from "../history/ledger.js";
import type { HistoryRow } from "../history/rows.js";
import { ownStanding } from "../history/standing.js";
import { isReleased, type MigrationJob, type MigrationResult, pause } from "../job.js";
import { findUnfinishedMove } from "../moving-in/find-histories.js";
import { ScriptError } from "../script.js";
import type { LoadedScript } from "../script-cache.js";
import { ConnectionLost, type Dialect, type Session } from "../session.js";
import { TargetError } from "../target.js";
import { decide, findPosition } from "./decide.js";
import { ScriptExecutor, StartOver } from "./execute.js";
import { CANCELED, failure, type Halt, reportDone, reportHalt } from "./report.js";

/** After this many, the script itself may be what ends its sessions, so it is not sent again. */
const MAX_CUTS = 5;
const FIRST_RECONNECT_MS = 50;
const LONGEST_RECONNECT_MS = 2_000;
const FIRST_LOCK_POLL_MS = 5;
const LONGEST_LOCK_POLL_MS = 500;

interface AttemptDependencies {
  readonly timing: Timing;
  openSession(): Promise<Session>;
  loadScript(dialect: Dialect | undefined): Promise<LoadedScript>;
}

/** One process's turn at a run. It may take several connections, one after the other. */
export class Attempt {
  private readonly ledger: Ledger;
  private readonly executor: ScriptExecutor;
  /** Set once the connection has been cut too often. */
  private gaveUp?: Halt;
  private skipsRecorded = false;

  constructor(
    private readonly job: MigrationJob,
    private readonly dependencies: AttemptDependencies,
  ) {
    this.ledger = new Ledger(job.id, job.id.attempt > 1 || job.settleOnly !== undefined);
    this.executor = new ScriptExecutor(job, this.ledger);
  }

  /** Never rejects: whatever goes wrong on the target is in the result. */
  async run(): Promise<MigrationResult> {
    const result = await this.runWithReconnects();

    return result === "released" ? result : { ...result, skipsRecorded: this.skipsRecorded };
  }

  /** Why nothing more may be executed, if that is so. The history may still be read. */
  private get halt(): Halt | undefined {
    const { settleOnly, signal } = this.job;

    return settleOnly ?? (signal.reason === "cancel" ? CANCELED : this.gaveUp);
  }

  private async runOnNewSession(): Promise<MigrationResult> {
    const { job, ledger } = this;
    const session = await this.dependencies.openSession();

    try {
      if (!(await this.takeLock(session))) return this.end(this.halt ?? CANCELED);

      // The run may have gone to another replica while this one waited for the lock.
      const [isOwner, rows] = await Promise.all([job.confirmOwnership(), session.readHistory()]);
      if (!isOwner) return "released";
      ledger.load(session, rows);

      const outcome = await this.applyIfPending(session);
      return "reason" in outcome
        ? this.end(outcome)
        : await reportDone(job, session, ledger.rows, outcome);
    } finally {
      await session.release();
    }
  }

  /** Gives the row that has the change as applied or skipped, or the reason why there is none. */
  private async applyIfPending(session: Session): Promise<HistoryRow | Halt> {
    const { job, ledger, executor } = this;
    const { change, allowOutOfOrder } = job;
    const { workspace } = job.id;

    if (!this.halt) {
      // This comes before the skips, whose rows would pass for a history of ours.
      const obstacle = await findUnfinishedMove(session, ledger.rows, change);
      if (obstacle) return failure(obstacle);

      await ledger.recordSkips(job.skips);
      this.skipsRecorded = true;
    }
    await this.recover(session);

    // A halted run is done all the same if the change has committed: a cancel can come too late.
    if (this.halt) {
      const standing = ownStanding(ledger.rows, change, workspace);
      return standing.type === "applied" || standing.type === "skipped" ? standing.row : this.halt;
    }

    const decision = await decide({
      history: ledger.rows,
      change,
      workspace,
      allowOutOfOrder,
      loadScript: () => this.loadScript(session),
      resolutionOf: (mark) => executor.resolutionOf(mark),
      checkScript: async (script, done) => session.checkScript?.(script, done, true),
    });

    switch (decision.action) {
      case "none":
        return decision.row;
      case "refuse":
        if (decision.position) await executor.recordResolution(decision.position);
        return decision.halt;
      case "execute":
        return (
          (await executor.execute(session, decision.position)) ?? (ledger.rows.at(-1) as HistoryRow)
        );
    }
  }

  private async loadScript(session: Session): Promise<LoadedScript> {
    const script = await this.dependencies.loadScript(session.dialect);
    session.noteScript?.(script);

    return script;
  }

  /**
   * Records how an interrupted statement ended, where the target itself can tell. That executes
   * nothing of the script, so a halted run does it too.
   */
  private async recover(session: Session): Promise<void> {
    if (!session.recover) return;

    const { job, ledger } = this;
    const standing = ownStanding(ledger.rows, job.change, job.id.workspace);
    const mark = standing.type === "partial" && standing.row.inFlight ? standing.row : undefined;
    const wasApplied = await session.recover(ledger.rows, mark);
    if (!mark || wasApplied === undefined) return;

    if (wasApplied) {
      // The mark stays if the file no longer has the statement that it stands for.
      const script = await this.loadScript(session);
      const position = await findPosition(script, mark, Resolution.ASSUME_APPLIED);
      if (!("halt" in position)) await this.executor.recordResolution(position);
    } else {
      const { state, statementsDone, prefixChecksum } = mark;
      const progress = { state, statementsDone, prefixChecksum };
      await ledger.record(ledger.nextWrite(job.change, job.requestedBy, progress));
    }
  }

  /**
   * False if the run should stop waiting. It polls, because a session that blocked on the lock
   * would deadlock with a concurrent index build of the lock's holder.
   */
  private async takeLock(session: Session): Promise<boolean> {
    const { job } = this;
    let lastHolder: string | undefined;
    let deadline = Number.POSITIVE_INFINITY;
    let delay = FIRST_LOCK_POLL_MS;

    while (!(await session.tryLock())) {
      const holder = await session.endStaleHolders();

      if (holder !== undefined && holder !== lastHolder) {
        const message = `Waiting for another migration of this database, in ${holder}`;
        job.log({ type: TaskRunLog_Entry_Type.INFO, message });
        lastHolder = holder;
      }

      await pause(delay, job.signal);
      delay = Math.min(delay * 2, LONGEST_LOCK_POLL_MS);

      if (isReleased(job)) return false;
      if (!this.halt) continue;

      // A halted run needs the lock only to find out what it did, and waits a limited time for that.
      deadline = Math.min(deadline, performance.now() + this.dependencies.timing.settleMs);
      if (!this.ledger.isInDoubt || performance.now() > deadline) return false;
    }

    return true;
  }

  private async runWithReconnects(): Promise<MigrationResult> {
    const { job, ledger } = this;
    const { settleMs } = this.dependencies.timing;
    let deadline = performance.now() + settleMs;
    let delay = FIRST_RECONNECT_MS;
    let cuts = 0;
    let cutLogIns = 0;

    for (;;) {
      if (isReleased(job)) return "released";
      if (job.signal.aborted && !ledger.isInDoubt) return this.end(CANCELED);

      try {
        return await this.runOnNewSession();
      } catch (error) {
        if (isReleased(job)) return "released";
        if (error instanceof StartOver) continue;

        const halt = this.haltFor(error);
        const wasCut = error instanceof ConnectionLost;
        if (wasCut && error.needsRecovery) ledger.doubt();

        // A target that was never reached fails the run at once. One that is restarting after a
        // cut, or that must be asked what happened, gets until the deadline to come back.
        const mayComeBack =
          error instanceof TargetError &&
          (cuts > 0 || ledger.isInDoubt || (error.wasCut && ++cutLogIns < MAX_CUTS));

        if (wasCut && ++cuts <= MAX_CUTS) deadline = performance.now() + settleMs;
        if (cuts >= MAX_CUTS) this.gaveUp ??= halt;

        const isExhausted = performance.now() > deadline || (this.gaveUp && !ledger.isInDoubt);
        if (!(wasCut || mayComeBack) || isExhausted) return reportHalt(job, ledger, halt);

        const message = `${halt.reason.replace(/\.$/, "")}. Connecting again`;
        job.log({ type: TaskRunLog_Entry_Type.RETRY, message });
        await pause(delay, job.signal);
        delay = Math.min(delay * 2, LONGEST_RECONNECT_MS);
      }
    }
  }

  private haltFor(error: unknown): Halt {
    const message = error instanceof Error ? error.message : String(error);
    const earlier = this.halt;

    if (earlier) return { ...earlier, reason: `${earlier.reason}; then ${message}` };
    if (!(error instanceof ScriptError)) return failure(message);

    return failure(error.reason, { start: 0, end: 0, line: error.line });
  }

  /** Only the run's owner may give a verdict. */
  private end(halt: Halt): MigrationResult {
    return isReleased(this.job) ? "released" : reportHalt(this.job, this.ledger, halt);
  }
}

// Sends a script's statements, and keeps the history in step with them. There are two ways:
//
// - A step that fits in a transaction commits together with its history row. The target has both
//   or neither, so after any crash the history tells the truth.
// - A bare step cannot do that. A mark is committed before it, and its outcome after it. A crash in
//   between leaves the mark, and a marked statement is never sent again until its outcome is known.
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { checksumOf } from "../history/checksum.js";
import type { Ledger, Progress } from "../history/ledger.js";
import { type HistoryRow, type HistoryWrite, isOfRun, nameMark } from "../history/rows.js";
import { lockBackoffMs, type MigrationJob, pause } from "../job.js";
import type { Statement } from "../script.js";
import type { Session, Step, StepFailure } from "../session.js";
import type { Position } from "./decide.js";
import { CANCELED, countStatements, failure, type Halt } from "./report.js";

const CONFLICT_RETRIES = 10;

/** Ends this connection, and has the history read again on another. */
export class StartOver extends Error {
  override readonly name = "StartOver";
}

interface ScriptRun extends Position {
  readonly session: Session;
}

/** Executes one attempt's script. It outlives a connection, since its counts must not start again. */
export class ScriptExecutor {
  /** What this process saw of the bare step at `index`, which the history may not have yet. */
  private witnessed?: { readonly index: number; readonly resolution: Resolution };
  /** How often the current step has been tried again. */
  private retries = 0;
  private hasMetChangedHistory = false;

  constructor(
    private readonly job: MigrationJob,
    private readonly ledger: Ledger,
  ) {}

  /** What is known about a mark's statement: by a person's word, or by what this process saw. */
  resolutionOf(mark: HistoryRow): Resolution {
    const { change, id } = this.job;

    // The person spoke about an earlier run's statement, not about one that this run has sent since.
    if (!isOfRun(mark, change, id)) return this.takeWord(mark);

    return this.witnessed?.index === mark.statementsDone
      ? this.witnessed.resolution
      : Resolution.RESOLUTION_UNSPECIFIED;
  }

  /** Runs the rest of the script. Unless this gives a halt, the history has the change as applied. */
  async execute(session: Session, position: Position): Promise<Halt | undefined> {
    const { script, done, progress } = position;
    const run = { ...position, session };
    await session.ensureHistory();

    if (done === script.statements.length) return void (await this.recordProgress(run, done));
    await this.recordResolution(position);

    if (done > 0) {
      const message = `Resuming after ${countStatements(done)}`;
      this.job.log({ type: TaskRunLog_Entry_Type.INFO, message });

      const failed = await session.restore?.(script, done);
      if (failed) return this.haltAfter(failed);
    }

    let isMarked = progress?.inFlight !== undefined && done === progress.statementsDone;

    for await (const step of stepsOf(run)) {
      const uncleared = isMarked ? await this.clearMark(run, step) : undefined;
      isMarked = false;

      const failed = uncleared ?? (await this.runStepWithRetries(run, step));
      if (failed) return this.haltAfter(failed);
    }

    return undefined;
  }

  /** Records that a marked statement was applied, if `position` is further than the history. */
  async recordResolution(position: Position): Promise<void> {
    const { done, progress } = position;
    if (done > (progress?.statementsDone ?? 0)) await this.recordProgress(position, done);
  }

  /** A person's word holds only for the mark that they were shown. Another rollout may have gone on. */
  private takeWord(mark: HistoryRow): Resolution {
    const { resolution, resolvedMark = nameMark(mark), requestedBy } = this.job;
    if (!resolution) return resolution;

    const statement = `the statement at line ${mark.inFlight?.line}`;

    if (resolvedMark !== nameMark(mark)) {
      const message = `The --assume flag was not used. Another rollout has worked on this file since, and what is in doubt now is its try at ${statement}. Look at the database again`;
      this.job.log({ type: TaskRunLog_Entry_Type.NOTICE, message, isWarning: true });
      return Resolution.RESOLUTION_UNSPECIFIED;
    }

    const word = resolution === Resolution.ASSUME_APPLIED ? "took effect" : "did not take effect";
    const message = `${requestedBy} says that ${statement} ${word}`;
    this.job.log({ type: TaskRunLog_Entry_Type.INFO, message });
    return resolution;
  }

  /** Removes what the interrupted statement left, while the mark still tells when it began. */
  private async clearMark(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
    const failed = step.bare ? await run.session.prepareBare?.(run.script, step) : undefined;
    if (!failed) await this.recordProgress(run, step.first);

    return failed;
  }

  /** A step that gave up waiting for a lock, or lost a conflict, was undone and can be tried again. */
  private async runStepWithRetries(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
    const { job } = this;
    let rest = step;

    while (!job.signal.aborted) {
      const failed = await this.runStep(run, rest);
      this.retries = failed ? this.retries + 1 : 0;
      if (failed?.cause !== "lock" && failed?.cause !== "conflict") return failed;

      const limit = failed.cause === "lock" ? job.lockGuard.retries : CONFLICT_RETRIES;
      if (this.retries > limit) {
        return { ...failed, message: `${failed.message}. Gave up after ${limit} retries` };
      }

      const delay = lockBackoffMs(this.retries);
      const message = `${failed.message}. Retry ${this.retries} of ${limit} in ${delay} ms`;
      job.log({ type: TaskRunLog_Entry_Type.RETRY, message, statement: failed.statement });

      if (!job.signal.aborted) await pause(delay, job.signal);
      if (failed.needsNewSession) throw new StartOver();

      rest = { ...step, first: failed.reached ?? rest.first };
    }

    return { cause: "stopped", message: CANCELED.reason };
  }

  /** Tries a step once. Whenever this returns, the history agrees with what happened. */
  private async runStep(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
    const { session, script } = run;
    const runTransaction = session.runTransaction?.bind(session);
    if (step.bare || !runTransaction) return this.runBareStep(run, step);

    const failed = await this.ledger.recordWith(await this.progressAt(run, step.end), (write) =>
      runTransaction(script, step, write),
    );

    // The engine took the step for transactional, but the target's reply shows that it was not, as
    // with a trigger that the account cannot see. This mark is late: a crash before it loses the trace.
    if (failed?.mayHaveCommitted) await this.ledger.record(await this.markOf(run, step));
    else if (failed?.reached !== undefined) await this.recordProgress(run, failed.reached);

    return failed?.cause === "needs-bare" ? this.runBareStep(run, step) : failed;
  }

  private async runBareStep(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
    const { session, script } = run;
    const { first, end } = step;
    const mark = await this.markOf(run, step);

    const unprepared = await session.prepareBare?.(script, step, mark.row);
    if (unprepared) return unprepared;

    // If the connection is cut while the mark is written, we know that the statement was not sent.
    this.witnessed = { index: first, resolution: Resolution.ASSUME_NOT_APPLIED };
    await this.ledger.record(mark);

    // If it is cut from here on, nobody knows.
    this.witnessed = undefined;
    const failed = await session.runBare(script, step);
    const reached = failed ? (failed.reached ?? first) : end;

    if (failed?.mayHaveCommitted) {
      // The mark stays. Where it is for several statements, it narrows to the one that failed.
      if (failed.reached !== undefined && end > first + 1) {
        await this.ledger.record(await this.markOf(run, { first: reached, end: reached + 1 }));
      }
      return failed;
    }

    // The target has answered. If the next write is cut, the answer still holds on a new connection.
    if (reached === first) {
      this.witnessed = { index: first, resolution: Resolution.ASSUME_NOT_APPLIED };
    } else if (reached === end) {
      this.witnessed = { index: first, resolution: Resolution.ASSUME_APPLIED };
    }
    await this.recordProgress(run, reached);

    return failed;
  }

  private haltAfter({ cause, message, statement, progress }: StepFailure): Halt {
    if (cause === "stopped") {
      const reason = progress ? `${CANCELED.reason} ${progress}` : CANCELED.reason;
      return { ...CANCELED, reason, statement };
    }

    this.job.log({ type: TaskRunLog_Entry_Type.ERROR, message, statement });

    // Either another session got in, which a fresh read will show, or the script itself writes to
    // the history. In that case it happens a second time, and the run fails.
    if (cause === "history" && !this.hasMetChangedHistory) {
      this.hasMetChangedHistory = true;
      throw new StartOver();
    }

    return failure(message, statement);
  }

  private async recordProgress(position: Position, done: number): Promise<void> {
    await this.ledger.record(await this.progressAt(position, done));
  }

  /** The row which says that the first `statementsDone` statements are applied. */
  private async progressAt(position: Position, statementsDone: number): Promise<HistoryWrite> {
    if (statementsDone === position.script.statements.length) {
      return this.writeOf({ state: "APPLIED", statementsDone, prefixChecksum: "" });
    }

    const prefixChecksum = await position.prefixChecksum(statementsDone);
    return this.writeOf({ state: "PARTIAL", statementsDone, prefixChecksum });
  }

  private async markOf(
    { script, prefixChecksum }: Position,
    { first, end }: Pick<Step, "first" | "end">,
  ): Promise<HistoryWrite> {
    const { line } = script.statements[first] as Statement;

    // In this order, since prefix checksums are cheap only for growing counts.
    const done = { statementsDone: first, prefixChecksum: await prefixChecksum(first) };
    const checksum = end > first + 1 ? await prefixChecksum(end) : checksumOf(script.textOf(first));

    return this.writeOf({ state: "PARTIAL", ...done, inFlight: { line, checksum } });
  }

  private writeOf(progress: Progress): HistoryWrite {
    return this.ledger.nextWrite(this.job.change, this.job.requestedBy, progress);
  }
}

async function* stepsOf({ session, script, done }: ScriptRun): AsyncGenerator<Step> {
  for (const step of script.stepsFrom(done)) yield* session.divide?.(script, step) ?? [step];
}

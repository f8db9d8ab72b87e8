import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { checksumOf } from "../history/checksum.js";
import { type HistoryWrite, unsettledMarks } from "../history/rows.js";
import type { Statement } from "../script.js";
import {
  ConnectionLost,
  type OnlineChange,
  type RunnableScript,
  type Session,
  type Step,
  type StepFailure,
} from "../session.js";
import { type Attempt, isReleased } from "./attempt.js";
import type { Ledger } from "./ledger.js";

export interface ScriptRun {
  readonly attempt: Attempt;
  readonly session: Session;
  readonly ledger: Ledger;
  readonly script: RunnableScript;
  prefixChecksum(count: number): Promise<string>;
}

type Bookkeeping = Pick<ScriptRun, "attempt" | "session" | "ledger">;

/** Tries a step once. Whenever it returns, the history agrees with what happened. */
export async function runStep(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  const { attempt, session, ledger, script } = run;
  if (step.bare || !session.runTransaction) return runBare(run, step);

  const write = await progressWrite(run, step.end);

  attempt.unsettled = true;
  const failed = await session.runTransaction(script, step, write);
  attempt.unsettled = failed?.mayHaveCommitted === true;

  if (!failed) ledger.committed(write);
  if (failed?.mayHaveCommitted) await markInFlight(run, step);
  else if (failed?.reached !== undefined) await recordProgress(run, failed.reached);
  attempt.unsettled = false;

  return failed?.cause === "needs-bare" ? runBare(run, step) : failed;
}

/** Commits, by itself, a row saying that `done` statements are applied. */
export async function recordProgress(run: ScriptRun, done: number): Promise<void> {
  await record(run, await progressWrite(run, done));
}

export async function record(run: Bookkeeping, write: HistoryWrite): Promise<void> {
  try {
    await run.session.record(write);
    run.ledger.committed(write);
  } catch (error) {
    run.attempt.unsettled ||= error instanceof ConnectionLost;
    throw error;
  }
}

/** What is left over changes no outcome, so a failure to remove it is only logged. */
export async function cleanUpOnline({ attempt, session, ledger }: Bookkeeping): Promise<void> {
  await session.online?.cleanUp(unsettledMarks(ledger.rows)).catch((error: Error) => {
    if (error instanceof ConnectionLost || isReleased(attempt.job)) throw error;

    attempt.job.log({ type: TaskRunLog_Entry_Type.ERROR, message: error.message });
  });
}

/** The mark goes first, so that no crash can leave the statement applied without a trace. */
async function runBare(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  const { attempt, session, script } = run;
  const index = step.first;

  const unprepared = await session.prepareBare?.(script, step);
  if (unprepared) return unprepared;

  const mark = await markOf(run, step);
  const { online } = attempt.job;
  const change = online && (await session.online?.prepare(script, index, online, mark.row));
  if (change) return "run" in change ? runOnline(run, step, change, mark) : change;

  attempt.witnessed = { index, resolution: Resolution.ASSUME_NOT_APPLIED };
  await record(run, mark);

  attempt.witnessed = undefined;
  const failed = await session.runBare(script, step);
  const reached = failed ? (failed.reached ?? step.first) : step.end;

  if (failed?.mayHaveCommitted) {
    const narrows = failed.reached !== undefined && step.end > step.first + 1;
    if (narrows) await markInFlight(run, { first: reached, end: reached + 1, bare: true });

    return failed;
  }

  if (reached === step.first)
    attempt.witnessed = { index, resolution: Resolution.ASSUME_NOT_APPLIED };
  if (reached === step.end) attempt.witnessed = { index, resolution: Resolution.ASSUME_APPLIED };
  await recordProgress(run, reached);

  return failed;
}

/** The evidence of the outcome is removed only once the history has that outcome. */
async function runOnline(
  run: ScriptRun,
  step: Step,
  change: OnlineChange,
  mark: HistoryWrite,
): Promise<StepFailure | undefined> {
  await record(run, mark);

  // Until all is cleaned up, even a canceled run connects again after a cut.
  run.attempt.unsettled = true;
  const failed = await change.run();
  if (!failed?.mayHaveCommitted) await recordProgress(run, failed ? step.first : step.end);

  await cleanUpOnline(run);
  run.attempt.unsettled = false;

  return failed;
}

async function markInFlight(run: ScriptRun, step: Step): Promise<void> {
  await record(run, await markOf(run, step));
}

/** The mark of several statements has the checksum of the script up to their end. */
async function markOf(run: ScriptRun, { first, end }: Step): Promise<HistoryWrite> {
  const { script, ledger, prefixChecksum } = run;
  const { line } = script.statements[first] as Statement;

  // In this order, since checksums are cheap only for growing counts.
  const done = { statementsDone: first, prefixChecksum: await prefixChecksum(first) };
  const checksum = end > first + 1 ? await prefixChecksum(end) : checksumOf(script.textOf(first));

  return ledger.progress({ state: "PARTIAL", ...done, inFlight: { line, checksum } });
}

async function progressWrite(
  { ledger, script, prefixChecksum }: ScriptRun,
  statementsDone: number,
): Promise<HistoryWrite> {
  if (statementsDone === script.statements.length) {
    return ledger.progress({ state: "APPLIED", statementsDone, prefixChecksum: "" });
  }

  const checksum = await prefixChecksum(statementsDone);
  return ledger.progress({ state: "PARTIAL", statementsDone, prefixChecksum: checksum });
}

import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_service_pb.js";
import type { Statement } from "../script.js";
import type { Attempt } from "./attempt.js";
import { checksumOf } from "./checksum.js";
import type { HistoryRow, HistoryWrite } from "./history.js";
import type { Ledger } from "./ledger.js";
import {
  ConnectionLost,
  type RunnableScript,
  type Session,
  type Step,
  type StepFailure,
} from "./session.js";

export interface ScriptRun {
  readonly attempt: Attempt;
  readonly session: Session;
  readonly ledger: Ledger;
  readonly script: RunnableScript;
  prefixChecksum(count: number): Promise<string>;
}

/** Tries a step once. Whenever it returns, the history agrees with what happened. */
export async function runStep(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  if (step.bare) return runBare(run, step);

  const { attempt, session, ledger, script } = run;
  const write = await progressWrite(run, step.end);

  attempt.unsettled = true;
  const failed = await session.runTransaction(script, step, write);
  attempt.unsettled = failed?.mayHaveCommitted === true;

  if (!failed) ledger.committed(write);
  if (failed?.mayHaveCommitted) await markInFlight(run, step);
  attempt.unsettled = false;

  return failed?.cause === "needs-bare" ? runBare(run, step) : failed;
}

/** Commits, by itself, a row saying that `done` statements are applied. */
export async function recordProgress(
  run: ScriptRun,
  done: number,
  inFlight?: HistoryRow["inFlight"],
): Promise<void> {
  const write = await progressWrite(run, done, inFlight);

  try {
    await run.session.record(write);
    run.ledger.committed(write);
  } catch (error) {
    run.attempt.unsettled ||= error instanceof ConnectionLost;
    throw error;
  }
}

/** The mark goes first, so that no crash can leave the statement applied without a trace. */
async function runBare(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  const { attempt, session, script } = run;
  const index = step.first;

  const unprepared = await session.prepareBare(script, step);
  if (unprepared) return unprepared;

  attempt.witnessed = { index, resolution: Resolution.ASSUME_NOT_APPLIED };
  await markInFlight(run, step);

  attempt.witnessed = undefined;
  const failed = await session.runBare(script, step);
  if (failed?.mayHaveCommitted) return failed;

  const resolution = failed ? Resolution.ASSUME_NOT_APPLIED : Resolution.ASSUME_APPLIED;
  attempt.witnessed = { index, resolution };
  await recordProgress(run, failed ? step.first : step.end);

  return failed;
}

function markInFlight(run: ScriptRun, { first }: Step): Promise<void> {
  const { line } = run.script.statements[first] as Statement;

  return recordProgress(run, first, { line, checksum: checksumOf(run.script.textOf(first)) });
}

async function progressWrite(
  { ledger, script, prefixChecksum }: ScriptRun,
  statementsDone: number,
  inFlight?: HistoryRow["inFlight"],
): Promise<HistoryWrite> {
  if (statementsDone === script.statements.length) {
    return ledger.progress({ state: "APPLIED", statementsDone, prefixChecksum: "" });
  }

  const checksum = await prefixChecksum(statementsDone);
  return ledger.progress({ state: "PARTIAL", statementsDone, prefixChecksum: checksum, inFlight });
}

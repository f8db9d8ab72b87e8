import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { createPrefixChecksum } from "../history/checksum.js";
import type { HistoryRow } from "../history/rows.js";
import type { Session, Step, StepFailure } from "../session.js";
import {
  type Attempt,
  CANCELED,
  failure,
  type Halt,
  lockBackoffMs,
  pause,
  StartOver,
} from "./attempt.js";
import type { Ledger } from "./ledger.js";
import { countStatements } from "./report.js";
import { findLostState, findResumePoint } from "./resume.js";
import { recordProgress, runStep, type ScriptRun } from "./run-step.js";

const CONFLICT_RETRIES = 10;

/** Runs what is left of the script after `progress`. Without a halt, the history has it as applied. */
export async function runScript(
  attempt: Attempt,
  session: Session,
  ledger: Ledger,
  progress: HistoryRow | undefined,
): Promise<Halt | undefined> {
  const script = await attempt.loadScript();
  const prefixChecksum = createPrefixChecksum(script);
  const run: ScriptRun = { attempt, session, ledger, script, prefixChecksum };

  const done = progress ? await findResumePoint(attempt, script, progress, prefixChecksum) : 0;
  if (typeof done !== "number") return done;

  const { online } = attempt.job;
  const { refusal } = (online && (await session.online?.check(script, done, online, true))) ?? {};
  if (refusal) return haltAfter(attempt, refusal);

  await session.ensureHistory();

  const isComplete = done === script.statements.length;
  if (isComplete || done > (progress?.statementsDone ?? 0)) await recordProgress(run, done);
  if (isComplete) return undefined;

  const obstacle = done > 0 ? await restoreSession(run, done) : undefined;
  if (obstacle) return obstacle;

  let isMarked = progress?.inFlight !== undefined && done === progress.statementsDone;

  for await (const step of stepsFrom(run, done)) {
    const unprepared = isMarked ? await clearMark(run, step) : undefined;
    isMarked = false;

    const failed = unprepared ?? (await runGuarded(run, step));
    if (failed) return haltAfter(attempt, failed);
  }

  return undefined;
}

async function* stepsFrom({ session, script }: ScriptRun, done: number): AsyncGenerator<Step> {
  for (const step of script.stepsFrom(done)) yield* session.divide?.(script, step) ?? [step];
}

async function restoreSession(run: ScriptRun, done: number): Promise<Halt | undefined> {
  const { attempt, session, script } = run;
  const lost = findLostState(script, done);
  if (lost) return lost;

  const message = `Resuming after ${countStatements(done)}`;
  attempt.job.log({ type: TaskRunLog_Entry_Type.INFO, message });

  const failed = await session.restore?.(script, done);
  return failed && haltAfter(attempt, failed);
}

/** What the interrupted statement left is removed first, while the mark still tells when it began. */
async function clearMark(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  const failed = step.bare ? await run.session.prepareBare?.(run.script, step) : undefined;
  if (!failed) await recordProgress(run, step.first);

  return failed;
}

/** A step that gave up waiting or lost a conflict has freed its locks, and is tried again later. */
async function runGuarded(run: ScriptRun, step: Step): Promise<StepFailure | undefined> {
  const { attempt } = run;
  const { job } = attempt;
  let rest = step;

  for (let retry = (attempt.lockRetries ?? 0) + 1; ; retry++) {
    if (job.signal.aborted) return { cause: "stopped", message: CANCELED.reason };

    const failed = await runStep(run, rest);
    attempt.lockRetries = failed ? retry : 0;
    if (failed?.cause !== "lock" && failed?.cause !== "conflict") return failed;

    const retries = failed.cause === "lock" ? job.lockGuard.retries : CONFLICT_RETRIES;
    if (retry > retries) {
      return { ...failed, message: `${failed.message}. Gave up after ${retries} retries` };
    }

    const delay = lockBackoffMs(retry);
    const message = `${failed.message}. Retry ${retry} of ${retries} in ${delay} ms`;
    job.log({ type: TaskRunLog_Entry_Type.RETRY, message, statement: failed.statement });

    if (!job.signal.aborted) await pause(delay, job.signal);
    if (failed.needsNewSession) throw new StartOver();

    rest = { ...step, first: failed.reached ?? rest.first };
  }
}

function haltAfter(attempt: Attempt, { cause, message, statement }: StepFailure): Halt {
  if (cause === "stopped") return { ...CANCELED, statement };

  attempt.job.log({ type: TaskRunLog_Entry_Type.ERROR, message, statement });

  // Either another session got in, which the history will show, or the script itself is the cause.
  if (cause === "history" && !attempt.metConflict) {
    attempt.metConflict = true;
    throw new StartOver();
  }

  return failure(message, statement);
}

import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { MigrationJob, MigrationResult } from "../job.js";
import { ScriptError } from "../script.js";
import { ConnectionLost } from "../session.js";
import { TargetError } from "../target.js";
import {
  type Attempt,
  CANCELED,
  failure,
  type Halt,
  haltOf,
  isReleased,
  type Means,
  pause,
  StartOver,
} from "./attempt.js";
import { reportHalt } from "./report.js";
import { runSession } from "./run-session.js";

/** After this many, the script itself may be what ends its sessions, so it is not sent again. */
const MAX_CUTS = 5;
const FIRST_RECONNECT_MS = 50;
const LONGEST_RECONNECT_MS = 2_000;

/** Applies a change once, or says why not. A cut connection is settled by the target's history. */
export async function runMigration(job: MigrationJob, means: Means): Promise<MigrationResult> {
  const attempt: Attempt = {
    ...means,
    job,
    halt: job.settleOnly,
    unsettled: job.id.attempt > 1 || job.settleOnly !== undefined,
    skipsRecorded: false,
    metConflict: false,
  };
  const result = await runWithReconnects(attempt);

  return result === "released" ? result : { ...result, skipsRecorded: attempt.skipsRecorded };
}

async function runWithReconnects(attempt: Attempt): Promise<MigrationResult> {
  const { job, timing } = attempt;
  let deadline = performance.now() + timing.settleMs;
  let delay = FIRST_RECONNECT_MS;
  let cuts = 0;
  let cutLogIns = 0;

  for (;;) {
    if (isReleased(job)) return "released";
    if (job.signal.aborted && !attempt.unsettled) return reportHalt(attempt, CANCELED);

    try {
      return await runSession(attempt);
    } catch (error) {
      if (isReleased(job)) return "released";
      if (error instanceof StartOver) continue;

      const halt = haltFor(attempt, error);
      const wasCut = error instanceof ConnectionLost;
      const mayReturn =
        error instanceof TargetError &&
        (cuts > 0 || attempt.unsettled || (error.wasCut && ++cutLogIns < MAX_CUTS));

      if (wasCut && ++cuts <= MAX_CUTS) deadline = performance.now() + timing.settleMs;
      if (cuts >= MAX_CUTS) attempt.halt ??= halt;

      const exhausted = performance.now() > deadline || (cuts >= MAX_CUTS && !attempt.unsettled);
      if (!(wasCut || mayReturn) || exhausted) return reportHalt(attempt, halt);

      job.log({ type: TaskRunLog_Entry_Type.RETRY, message: `${halt.reason}. Connecting again` });
      await pause(delay, job.signal);
      delay = Math.min(delay * 2, LONGEST_RECONNECT_MS);
    }
  }
}

function haltFor(attempt: Attempt, error: unknown): Halt {
  const message = error instanceof Error ? error.message : String(error);
  const earlier = haltOf(attempt);

  if (earlier) return { ...earlier, reason: `${earlier.reason}; then ${message}` };
  if (!(error instanceof ScriptError)) return failure(message);

  return failure(error.reason, { start: 0, end: 0, line: error.line });
}

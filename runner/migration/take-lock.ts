import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Session } from "../session.js";
import { type Attempt, haltOf, isReleased, pause } from "./attempt.js";

const FIRST_POLL_MS = 5;
const LONGEST_POLL_MS = 500;

/**
 * Polls for the target's lock, since a session that blocked on it would deadlock a concurrent index
 * build of the holder. False when the run should stop waiting.
 */
export async function takeLock(attempt: Attempt, session: Session): Promise<boolean> {
  const { job, timing } = attempt;
  let lastHolder: string | undefined;
  let deadline = Number.POSITIVE_INFINITY;
  let delay = FIRST_POLL_MS;

  while (!(await session.tryLock())) {
    const holder = await session.endStaleHolders();

    if (holder !== undefined && holder !== lastHolder) {
      const message = `Waiting for another migration of this database, in ${holder}`;
      job.log({ type: TaskRunLog_Entry_Type.INFO, message });
      lastHolder = holder;
    }

    await pause(delay, job.signal);
    delay = Math.min(delay * 2, LONGEST_POLL_MS);

    if (isReleased(job)) return false;
    if (!haltOf(attempt)) continue;

    deadline = Math.min(deadline, performance.now() + timing.settleMs);
    if (!attempt.unsettled || performance.now() > deadline) return false;
  }

  return true;
}

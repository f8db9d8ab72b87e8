import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { isReleased, lockBackoffMs, pause } from "../../../runner/job.js";
import type { Channel } from "../channel.js";
import { describeError, isOneOf, type ServerError } from "../server-error.js";

/**
 * Sends DDL of our own under the lock guard. A clean-up outlasts a cancel, and is tried until it
 * succeeds or the run is another replica's; anything else only as often as the guard says.
 */
export async function sendGuarded(
  channel: Channel,
  sql: string,
  { isCleanUp }: { isCleanUp: boolean },
): Promise<ServerError | undefined> {
  const { context } = channel;

  for (let retry = 1; ; retry++) {
    const { error } = await channel.send({ text: Buffer.from(sql) }, !isCleanUp);
    if (!error || !isOneOf(error, "lockTimeout", "deadlock")) return error;
    if (isCleanUp ? isReleased(context) : retry > context.lockGuard.retries) return error;

    const delay = lockBackoffMs(retry);
    const message = `${sql}: ${describeError(error)}. Retry ${retry} in ${delay} ms`;
    context.log({ type: TaskRunLog_Entry_Type.RETRY, message });
    channel.contended = true;

    await pause(delay, context.signal);
    if (!isCleanUp && context.signal.aborted) return error;
  }
}

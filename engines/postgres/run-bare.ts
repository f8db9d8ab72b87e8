import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StepFailure } from "../../runner/session.js";
import { sendBatch } from "./batch.js";
import type { Channel } from "./channel.js";
import { query } from "./connection.js";
import { dropInvalidIndexes } from "./invalid-indexes.js";
import type { PostgresRunnable } from "./runnable-script.js";
import { lockGuard } from "./session-settings.js";
import { stepFailure } from "./step-failure.js";

const CLEAN_UP_WAIT_MS = 1_000;

/** Runs one statement outside any transaction. `history` is the table that has its mark. */
export async function runBare(
  channel: Channel,
  script: PostgresRunnable,
  index: number,
  history: string,
): Promise<StepFailure | undefined> {
  const statement = script.at(index);
  const guard = await armGuard(channel, script, index);
  const mayCommit = statement.kind !== "standalone";
  const before = mayCommit ? await transactionNumber(channel) : 0;

  const error = await sendBatch(channel, script, { first: index, end: index + 1, preamble: [] });
  if (!error) return undefined;

  const failed = stepFailure(channel, error, { guarded: guard && !mayCommit });

  // The statement had one number and this question has the next, unless it committed in between.
  if (mayCommit)
    return { ...failed, mayHaveCommitted: (await transactionNumber(channel)) !== before + 2 };

  if (statement.concurrent) {
    await query(channel, `SET lock_timeout = ${CLEAN_UP_WAIT_MS}`);

    if (await dropInvalidIndexes(channel, statement, { history, stoppable: false })) {
      const message = "The failed build left an invalid index, which could not be dropped yet";
      channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
    }
  }

  return failed;
}

/** Sets the lock timeout for a bare statement, and says whether the guard is on. */
export async function armGuard(
  channel: Channel,
  script: PostgresRunnable,
  index: number,
): Promise<boolean> {
  const guard = lockGuard(channel, script);
  if (!guard) return false;

  // A concurrent build blocks nobody while it waits, and would have to start over.
  const { concurrent } = script.at(index);
  await query(channel, concurrent ? "RESET lock_timeout" : guard);

  return !concurrent;
}

/** Counts the transactions of this session, whether or not they write. */
async function transactionNumber(channel: Channel): Promise<number> {
  const [row] = await query(
    channel,
    `SELECT virtualxid FROM pg_catalog.pg_locks
     WHERE locktype = 'virtualxid' AND pid = pg_catalog.pg_backend_pid()`,
  );

  return Number(row?.virtualxid?.split("/")[1]);
}

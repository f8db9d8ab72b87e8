import type { StepFailure } from "../../runner/session.js";
import type { PostgresRunnable } from "./runnable-script.js";
import { stepFailure } from "./step-failure.js";
import type { WatchedConnection } from "./watched-connection.js";

/** Runs again those of the first `done` statements that only set up their session. */
export async function restoreSettings(
  channel: WatchedConnection,
  script: PostgresRunnable,
  done: number,
): Promise<StepFailure | undefined> {
  for (const index of script.sessionEffects(done)) {
    const statement = script.at(index);
    if (statement.sessionEffect?.type !== "replayable") continue;

    // A PREPARE may name a table that is gone by now. If it is needed, its EXECUTE will say so.
    const { error } = await channel.send({ text: script.textOf(index) });
    if (!error || script.outlivesRollback(index)) continue;

    const failed = stepFailure(channel, { error, statement }, { guarded: false });
    return { ...failed, message: `cannot restore this setting to resume: ${failed.message}` };
  }

  return undefined;
}

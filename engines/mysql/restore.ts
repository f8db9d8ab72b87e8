import type { StepFailure } from "../../runner/session.js";
import { noteEffects } from "./batch.js";
import type { Channel } from "./channel.js";
import type { MysqlRunnable } from "./runnable-script.js";
import { stepFailure } from "./step-failure.js";
import { indexes } from "./steps.js";

/** Makes again the settings and table locks that the first `done` statements left in their session. */
export async function restoreSession(
  channel: Channel,
  script: MysqlRunnable,
  done: number,
): Promise<StepFailure | undefined> {
  const earlier = indexes(0, done);
  const locking = earlier.findLast((index) =>
    ["lock", "unlock", "begin"].includes(script.at(index).kind),
  );

  for (const index of earlier) {
    const { kind, sessionEffect, changesSettings } = script.at(index);
    const isReplayed = kind === "lock" ? index === locking : sessionEffect?.type === "replayable";
    if (!isReplayed) continue;

    const { error } = await channel.send({ text: script.textOf(index) }, true);
    if (!error) await noteEffects(channel, script, index);

    // A PREPARE may name a table that is gone by now. If it is needed, its EXECUTE will say so.
    const isPrepare = !changesSettings && /\bPREPARE\b/i.test(script.textOf(index).toString());
    if (!error || isPrepare) continue;

    const failed = stepFailure(channel, script, { index, error });
    return { ...failed, message: `cannot restore this setting to resume: ${failed.message}` };
  }

  return undefined;
}

import { followRollout, type Rollout, type RollwrightClient } from "../../client/index.js";
import { rolloutLabel } from "../arguments/rollout.js";
import { CommandError, describeError } from "../errors.js";
import type { Output } from "../terminal/output.js";
import { describeActivity } from "./activity.js";
import { approvalLines } from "./holds.js";
import { createProgress } from "./progress.js";
import { activeCount } from "./wording.js";

/** Counts that stand still for this long deserve an explanation. */
const QUIET_MS = 1_000;

/** Explaining a running change takes a connection to its target, so it slows down to this. */
const LONGEST_QUIET_MS = 5_000;

/** Shows progress until nothing more will move by itself, and gives the rollout as it then is. */
export async function watchRollout(
  client: RollwrightClient,
  output: Output,
  name: string,
): Promise<Rollout> {
  const progress = await createProgress(output);
  let latest: Rollout | undefined;
  const told = new Set<string>();
  let isAway = false;
  let timer: NodeJS.Timeout | undefined;

  async function explain(rollout: Rollout, waitedMs = QUIET_MS): Promise<void> {
    // A lost connection is the stream's to report.
    const activity = await describeActivity(client, rollout).catch(() => []);
    if (rollout !== latest) return;

    progress.explain(activity);
    const waitMs = Math.min(waitedMs + QUIET_MS, LONGEST_QUIET_MS);
    timer = setTimeout(explain, waitMs, rollout, waitMs);
  }

  function onRetry(): void {
    if (!isAway) output.note("The server is out of reach. Its rollout is safe; reconnecting…");
    isAway = true;
  }

  try {
    for await (const rollout of followRollout(client, name, { onRetry })) {
      if (isAway) output.note("Reconnected.");
      isAway = false;

      for (const line of approvalLines(rollout)) {
        if (!told.has(line)) output.note(line);
        told.add(line);
      }

      latest = rollout;
      progress.update(rollout);
      clearTimeout(timer);
      timer = setTimeout(explain, QUIET_MS, rollout);

      if (activeCount(rollout) === 0) break;
    }

    return latest ?? (await client.rollouts.getRollout({ name }));
  } catch (error) {
    const { code, message } = describeError(error);
    throw new CommandError([message, ...howToFollow(name, "may still go on")].join("\n"), {
      code,
      cause: error,
    });
  } finally {
    latest = undefined;
    clearTimeout(timer);
    progress.end();
  }
}

export function howToFollow(name: string, situation = "goes on"): string[] {
  const label = rolloutLabel(name);

  return [
    `Rollout ${label} ${situation} without this command.`,
    `  Follow it:  rollwright status ${label} --watch`,
    `  Stop it:    rollwright cancel ${label}`,
  ];
}

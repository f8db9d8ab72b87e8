import { setTimeout as delay } from "node:timers/promises";
import { createStriker, type Striker } from "./faults.js";
import { type Findings, total } from "./findings.js";
import type { Progress } from "./metadata.js";
import { createOperator } from "./operator.js";
import { createRandom, type Random } from "./random.js";
import { type ChaosOptions, startWorld, type World } from "./world.js";

const OPERATOR_PAUSE_MS = 250;
const SHORTEST_GAP_MS = 30;
const LONGEST_GAP_MS = 250;
const STUCK_AFTER_MS = 60_000;

/** Faults keep step with the rollout, and the last is due when this share of it is done. */
const STRUCK_SHARE = 0.85;
/** Faults may run this far ahead, so that some land on the recovery from others. */
const LEAD = 3;

export interface ChaosResult extends Findings, Pick<Progress, "done" | "takeovers" | "handBacks"> {}

/** Rolls changes out under faults, and then compares every status with its target. */
export async function runChaos(options: ChaosOptions): Promise<ChaosResult> {
  const cleanups: (() => Promise<unknown>)[] = [];

  try {
    const world = await startWorld(options, cleanups);
    const random = createRandom(options.seed);
    const striker = createStriker(world, random);
    const operator = createOperator(world);
    cleanups.push(striker.recover);

    let going = true;
    async function attend(): Promise<void> {
      while (going) await operator.attend().then(() => delay(OPERATOR_PAUSE_MS));
    }

    const loops = [attend(), strikeUntilDone(world, striker, random, options, () => going)];
    await Promise.race(loops).finally(() => {
      going = false;
      return Promise.allSettled(loops);
    });
    await striker.recover();
    await operator.inspect();

    const { findings } = world;
    if (total(findings.faults) < options.faults) {
      const message = `only ${total(findings.faults)} landed before the rollout ended`;
      findings.violations.push({ kind: "too few faults", message });
    }

    const { done, takeovers, handBacks } = (await world.metadata.progress()) as Progress;
    return { ...findings, done, takeovers, handBacks };
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

/** Also ends when nothing moves any more, which the inspection then reports. */
async function strikeUntilDone(
  { metadata, findings }: World,
  striker: Striker,
  random: Random,
  { faults, databases, changes, signal }: ChaosOptions,
  isGoing: () => boolean,
): Promise<void> {
  const tasks = databases * changes;
  let done = 0;
  let movedAt = performance.now();

  while (isGoing() && done < tasks && performance.now() - movedAt < STUCK_AFTER_MS) {
    await delay(random.between(SHORTEST_GAP_MS, LONGEST_GAP_MS), undefined, { signal });

    const progress = await metadata.progress();
    if (!progress) continue;

    if (progress.done > done) movedAt = performance.now();
    done = progress.done;

    const due = Math.min(faults, LEAD + (faults * done) / (tasks * STRUCK_SHARE));
    if (total(findings.faults) < due) await striker.strike(progress);
  }
}

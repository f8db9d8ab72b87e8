import {
  followRollout,
  type Rollout,
  type RollwrightClient,
  type Stage,
  type Task_Type,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { CommandError, describeError } from "../errors.js";
import { rolloutLabel } from "../names.js";
import { count, formatDuration, formatNumber, table } from "../terminal/format.js";
import type { LiveArea, Output } from "../terminal/output.js";
import { type Line, type Span, styled } from "../terminal/text.js";
import { type Activity, activityLines, describeActivity } from "./activity.js";
import { activeCount, approvalLines, describeCounts } from "./wording.js";

/** Counts that stand still for this long deserve an explanation. */
const QUIET_MS = 1_000;

/** Explaining a running change takes a connection to its target, so it slows down to this. */
const LONGEST_QUIET_MS = 5_000;

const FRAME_MS = 100;
const PLAIN_INTERVAL_MS = 1_000;
const PLAIN_ACTIVITY_INTERVAL_MS = 30_000;
const BAR_WIDTH = 24;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

/** Shows progress until nothing more will move by itself, and gives the rollout as it then is. */
export async function watchRollout(
  client: RollwrightClient,
  output: Output,
  name: string,
): Promise<Rollout> {
  const progress = await createProgress(output);
  let latest: Rollout | undefined;
  const told = new Set<string>();
  let isDisconnected = false;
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
    if (!isDisconnected) output.note("Cannot reach the server. The rollout is safe; reconnecting…");
    isDisconnected = true;
  }

  try {
    for await (const rollout of followRollout(client, name, { onRetry })) {
      if (isDisconnected) output.note("Reconnected.");
      isDisconnected = false;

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
    throw new CommandError([message, ...howToFollow(name, "may continue")].join("\n"), {
      code,
      cause: error,
    });
  } finally {
    latest = undefined;
    clearTimeout(timer);
    progress.end();
  }
}

export function howToFollow(name: string, situation = "continues"): string[] {
  const label = rolloutLabel(name);

  return [
    `Rollout ${label} ${situation} without this command.`,
    `  Follow it:  rollwright status ${label} --watch`,
    `  Stop it:    rollwright cancel ${label}`,
  ];
}

/** Shows a rollout on standard error while it is followed. */
export interface Progress {
  update(rollout: Rollout): void;
  /** Says what is going on while the counts stand still. The next update withdraws it. */
  explain(activities: Activity[]): void;
  end(): void;
}

async function createProgress(output: Output): Promise<Progress> {
  return output.interactive ? liveProgress(await output.openLiveArea()) : plainProgress(output);
}

function liveProgress(area: LiveArea): Progress {
  const start = performance.now();
  let rows: Span[][] = [];
  let activity: string[] = [];

  const timer = setInterval(() => {
    const elapsed = performance.now() - start;
    const frame = SPINNER.charAt(Math.floor(elapsed / FRAME_MS) % SPINNER.length);

    area.draw([
      ...table(rows),
      ...activity.map((line): Line => [styled("dim", `  ${line}`)]),
      [styled("cyan", `  ${frame} `), styled("dim", formatDuration(elapsed))],
    ]);
  }, FRAME_MS);

  return {
    update(rollout) {
      rows = rollout.stages.map((stage) => liveRow(stage, rollout.taskTypes));
      activity = [];
    },
    explain(activities) {
      activity = activityLines(activities);
    },
    end() {
      clearInterval(timer);
      area.clear();
    },
  };
}

function liveRow({ environment, counts }: Stage, types: Task_Type[]): Span[] {
  const finished = (counts?.done ?? 0) + (counts?.skipped ?? 0);
  const total = counts?.total ?? 0;

  // Rounded down, so that a full bar means finished.
  const filled = Math.floor((BAR_WIDTH * finished) / Math.max(total, 1));
  const bar = "█".repeat(filled) + "░".repeat(BAR_WIDTH - filled);
  const style = finished === total ? "green" : "cyan";

  return [
    `  ${idOf(environment)}`,
    styled(counts?.failed ? "red" : style, bar),
    `${formatNumber(finished).padStart(formatNumber(total).length)}/${formatNumber(total)}`,
    describeCounts(counts, types),
  ];
}

/** For logs: a line when a stage's counts change, but seldom enough to stay readable. */
function plainProgress(output: Output): Progress {
  const printed = new Map<string, string>();
  const knownObstacles = new Set<string>();
  let stages: Stage[] = [];
  let types: Task_Type[] = [];
  let lastActivity = Number.NEGATIVE_INFINITY;

  function print(stage: Stage): void {
    const total = count(stage.counts?.total ?? 0, "task");
    const line = `${idOf(stage.environment)}: ${describeCounts(stage.counts, types)} (${total})`;

    if (printed.get(stage.name) !== line) output.note(line);
    printed.set(stage.name, line);
  }

  const timer = setInterval(() => stages.forEach(print), PLAIN_INTERVAL_MS);

  return {
    update(rollout) {
      stages = rollout.stages;
      types = rollout.taskTypes;
      stages.filter((stage) => !printed.has(stage.name) || isFinished(stage)).forEach(print);
    },
    explain(activities) {
      const keys = activities.flatMap(({ obstacles }) => obstacles.map(({ key }) => key));
      const hasNews = keys.some((key) => !knownObstacles.has(key));
      const isDue = performance.now() - lastActivity >= PLAIN_ACTIVITY_INTERVAL_MS;
      if (activities.length === 0 || !(hasNews || isDue)) return;

      for (const key of keys) knownObstacles.add(key);
      lastActivity = performance.now();
      output.note(...activityLines(activities));
    },
    end: () => clearInterval(timer),
  };
}

function isFinished({ counts }: Stage): boolean {
  return counts !== undefined && counts.done + counts.skipped === counts.total;
}

import { seedRollout } from "../test/support/seeded-store.js";
import { graphileLatency, graphileRate } from "./graphile.js";
import type { Figure } from "./report.js";
import { inTurns, peakMegabytes, type Rig, secondsOf } from "./rig.js";
import {
  awaitDone,
  nameOf,
  type SchedulerRig,
  seedFleet,
  startLatency,
  startSchedulerRig,
} from "./scheduler-rig.js";

const FILES = 10;
const RUNS = 10_000;

async function onFreshServer(
  rig: Rig,
  concurrency: number | undefined,
  measure: (scheduler: SchedulerRig) => Promise<number>,
): Promise<number> {
  const scheduler = await startSchedulerRig(rig, concurrency);
  return await measure(scheduler).finally(scheduler.stop);
}

export async function latency(rig: Rig): Promise<Figure[]> {
  const { ours, theirs } = await inTurns(rig, {
    ours: () => onFreshServer(rig, undefined, (scheduler) => startLatency(scheduler, "pg")),
    theirs: () => graphileLatency(rig),
  });

  const against = { name: "graphile-worker", value: theirs };
  const work = "BatchRunTasks to the executor's start";
  return [{ work, ours, unit: "ms", against }];
}

/** Ours includes the queuing, which goes on while the first runs execute. */
export async function throughput(rig: Rig): Promise<Figure[]> {
  async function runsPerSecond(scheduler: SchedulerRig): Promise<number> {
    const range = await seedRollout(
      scheduler.store,
      await seedFleet(scheduler, RUNS / FILES),
      FILES,
    );
    const { calls } = await scheduler.countCalls(RUNS);
    await scheduler.client.rollouts.batchRunTasks({ parent: nameOf(range) });

    const { first, last } = await calls;
    await awaitDone(scheduler, range);
    return (RUNS * 1e9) / Number(last - first);
  }

  const { ours, theirs } = await inTurns(rig, {
    ours: () => onFreshServer(rig, 10, runsPerSecond),
    theirs: () => graphileRate(rig, RUNS),
  });

  const against = { name: "graphile-worker", value: theirs };
  const work = "Empty runs through all gates, ten at a time";
  return [{ work, ours, unit: "/s", against }];
}

/** Too long to repeat: the larger rollout is its own average. */
export async function scale(rig: Rig): Promise<Figure[]> {
  let megabytes = 0;

  function rollOut(databases: number): Promise<number> {
    return onFreshServer(rig, undefined, async (scheduler) => {
      const fleet = await seedFleet(scheduler, databases);
      await scheduler.countCalls(databases * FILES);

      const seconds = await secondsOf(async () => {
        const range = await seedRollout(scheduler.store, fleet, FILES);
        await scheduler.client.rollouts.batchRunTasks({ parent: nameOf(range) });
        await awaitDone(scheduler, range);
      });
      megabytes = await peakMegabytes(scheduler.pid);
      return seconds;
    });
  }

  const against = { name: "a tenth of it", value: await rollOut(1000) };
  const ours = await rollOut(10_000);
  const work = "100,000 empty tasks on 10,000 databases";

  return [
    { work, ours, unit: "s", against },
    { work: `${work}: peak memory`, ours: megabytes, unit: "MB" },
  ];
}

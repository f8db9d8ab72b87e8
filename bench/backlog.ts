import { readFile } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { TaskRun_Status } from "../client/index.js";
import type { TaskRange } from "../store/rollouts/read-tasks.js";
import { seedRollout } from "../test/support/seeded-store.js";
import { type Figure, median } from "./report.js";
import { type Rig, secondsOf } from "./rig.js";
import {
  nameOf,
  type SchedulerRig,
  seedFleet,
  startLatency,
  startSchedulerRig,
} from "./scheduler-rig.js";

const IDLE_SECONDS = 10;
const TICKS_PER_SECOND = 100;
const READS = 15;

/** How the server fares with 100,000 runs waiting and a million finished. */
export async function backlog(rig: Rig): Promise<Figure[]> {
  const scheduler = await startSchedulerRig(rig);

  try {
    const empty = await startLatency(scheduler, "before");
    const fleet = await seedFleet(scheduler, 10_000);
    const finished = await seedRollout(scheduler.store, fleet.slice(0, 1), 100);
    await fillWithFinished(scheduler, finished, 1_000_000);

    const waiting = await seedRollout(scheduler.store, fleet, 10);
    const runTime = timestampFromMs(Date.now() + 86_400_000);
    await scheduler.client.rollouts.batchRunTasks({ parent: nameOf(waiting), runTime });

    const work = "With 100,000 runs waiting and a million finished";
    const ours = await startLatency(scheduler, "after");
    const against = { name: "an empty system", value: empty };

    return [
      { work: `${work}: a small rollout's start`, ours, unit: "ms", against },
      ...(await timeReads(scheduler, nameOf(waiting))),
      { work: "…the idle server's CPU", ours: await idleShare(scheduler), unit: "% of a core" },
    ];
  } finally {
    await scheduler.stop();
  }
}

/** Written straight into the tables, since running a million tasks would take minutes. */
async function fillWithFinished(
  { store }: SchedulerRig,
  { planId }: TaskRange,
  count: number,
): Promise<void> {
  await store.db.$client.begin(async (sql) => {
    // Turns off the checks of foreign keys, for this transaction alone.
    await sql`set local session_replication_role = replica`;
    await sql`delete from task where plan_id = ${planId}`;
    await sql`
      with made as (
        insert into task (plan_id, id, stage, database_id, spec, file, type, status, settled, run_id)
        select ${planId}, n, 0, (select min(id) from database) + n / 101, 0, n % 100,
          'DATABASE_MIGRATE', 'DONE', true, nextval('task_run_id_seq')
        from generate_series(1, ${count}::int) as n
        returning *)
      insert into task_run (id, plan_id, task_id, stage, database_id, instance_id, sequential, staged,
        status, outcome, creator)
      overriding system value
      select run_id, plan_id, id, 0, database_id, 'pg0', true, true, 'DONE', 'APPLIED', 'tokens/admin'
      from made`;
    await sql`update stage set total = ${count}, done = ${count} where plan_id = ${planId}`;
  });
}

async function timeReads(
  { client: { rollouts } }: SchedulerRig,
  parent: string,
): Promise<Figure[]> {
  const reads = {
    GetRollout: () => rollouts.getRollout({ name: parent }),
    ListRollouts: () => rollouts.listRollouts({ parent: "projects/default" }),
    ListTasks: () => rollouts.listTasks({ parent }),
    "ListTasks, by a status that none has": () =>
      rollouts.listTasks({ parent, statuses: [TaskRun_Status.FAILED] }),
    ListTaskRuns: () => rollouts.listTaskRuns({ parent }),
  };

  const figures: Figure[] = [];
  for (const [name, read] of Object.entries(reads)) {
    const samples: number[] = [];
    while (samples.length < READS) samples.push(1000 * (await secondsOf(read)));
    figures.push({ work: `…${name}`, ours: median(samples), unit: "ms" });
  }
  return figures;
}

async function idleShare({ pid }: SchedulerRig): Promise<number> {
  async function cpuTicks(): Promise<number> {
    const fields = (await readFile(`/proc/${pid}/stat`, "utf8")).split(" ");
    return Number(fields[13]) + Number(fields[14]);
  }

  const before = await cpuTicks();
  await setTimeout(IDLE_SECONDS * 1000);
  return (100 * ((await cpuTicks()) - before)) / TICKS_PER_SECOND / IDLE_SECONDS;
}

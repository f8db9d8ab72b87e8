import fc from "fast-check";
import { expect, test } from "vitest";
import { queue, seedInstance, seedRollout } from "../../test/support/seeded-store.js";
import { openTestStore } from "../../test/support/store.js";
import { readRollout } from "../rollouts/read-rollouts.js";
import { approveStage, cancelRuns, reviewLimits, skipTasks } from "./commands.js";
import { endLease, renewLease } from "./leases.js";
import { playRound } from "./round.js";

const TOMORROW = new Date(Date.now() + 86_400_000);
const REPLICAS = ["one", "two"];

const pick = fc.nat(1000);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ do: fc.constant("run"), plan: pick, task: pick }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("run all"), plan: pick }) },
  fc.record({ do: fc.constantFrom("schedule", "skip", "cancel"), plan: pick, task: pick }),
  fc.record({ do: fc.constantFrom("cancel all", "die", "raise", "approve"), plan: pick }),
  {
    weight: 12,
    arbitrary: fc.record({
      do: fc.constant("round"),
      plan: pick,
      slots: fc.nat(3),
      fates: fc.array(fc.constantFrom("DONE", "DONE", "DONE", "FAILED", "on", "handed back"), {
        maxLength: 4,
      }),
    }),
  },
);

const isSettled = (task) => ["DONE", "SKIPPED"].includes(task.status);
const isUnderWay = (task) => ["AVAILABLE", "RUNNING"].includes(task.status);

/** The gates as the manual states them, worked out from nothing but the tasks' statuses. */
function gateOf(task, tasks) {
  const others = tasks.filter((other) => other !== task);
  const open = others.filter((other) => other.plan === task.plan && !isSettled(other));
  const busy = others.filter(isUnderWay);

  if (task.early) return "TIME";
  if (open.some((other) => other.database === task.database && other.id < task.id)) {
    return "VERSION_ORDER";
  }
  if (open.some((other) => other.stage < task.stage)) return "STAGE_ORDER";
  if (task.unapproved) return "APPROVAL";

  // Runs that had started go on past the limit.
  const failed = others.filter((other) => other.plan === task.plan && other.status === "FAILED");
  if (task.status !== "RUNNING" && task.failures && failed.length >= task.failures) {
    return "FAILURE_LIMIT";
  }
  if (busy.some((other) => other.database === task.database)) return "DATABASE_BUSY";
  if (task.parallel && busy.filter((other) => other.plan === task.plan).length >= task.parallel) {
    return "PARALLEL_LIMIT";
  }
  if (busy.filter((other) => other.instance === task.instance).length >= task.connections) {
    return "INSTANCE_LIMIT";
  }
  return undefined;
}

async function check(store, ranges) {
  const tasks = await store.db.$client`
    select task.plan_id::int as plan, task.id, task.stage, task.database_id as database, task.status,
      run.instance_id as instance, run.status as run_status, run.run_time > now() as early,
      instance.max_connections as connections,
      (select parallel_tasks_per_rollout from project) as parallel,
      (select failure_limit from plan where id = task.plan_id) as failures,
      (select requires_approval and approver is null
        from stage join environment on environment.id = environment_id
        where plan_id = task.plan_id and stage.position = task.stage) as unapproved,
      case when run.gate is not null then scheduler.waiting_cause(run, null) ->> 'gate' end as gate
    from task
      left join task_run as run on run.id = task.run_id
      left join instance on instance.id = run.instance_id
    where task.plan_id >= ${ranges[0].planId}`;

  for (const task of tasks) {
    if (isUnderWay(task)) expect(gateOf(task, tasks), "a run passed a gate").toBeUndefined();
    if (task.status === "PENDING") expect(task.gate, "a run is stuck").toBe(gateOf(task, tasks));
    if (task.status !== "SKIPPED") expect(task.status).toBe(task.run_status ?? "NOT_STARTED");
  }

  for (const { planId } of ranges) {
    const rollout = await readRollout(store.db, "default", planId);
    const own = tasks.filter((task) => task.plan === planId);
    expect(rollout.state === "DONE").toBe(own.every(isSettled));

    for (const stage of rollout.stages) {
      for (const key of ["pending", "available", "running", "done", "failed", "canceled"]) {
        const counted = own.filter(
          (task) => task.stage === stage.position && task.status === key.toUpperCase(),
        );
        expect(stage[key]).toBe(counted.length);
      }
    }
  }
}

async function approveAll(store, { planId }) {
  for (const position of [0, 1]) await approveStage(store.db, { planId, position }, "tokens/1");
}

function createPlayer(store, ranges) {
  const held = new Map(REPLICAS.map((replica) => [replica, []]));
  const askedBy = "tokens/admin";

  async function round(replica, slots, fates) {
    const report = { endings: {}, handedBack: [], held: [], logs: [], slots };
    const going = held.get(replica).filter((run, index) => {
      const fate = fates[index] ?? "on";
      const key = `${run.id}/${run.attempt}`;
      if (fate === "on") return report.held.push(key);

      if (fate === "handed back") report.handedBack.push(key);
      else report.endings[run.id] = { ...run, status: fate, outcome: "APPLIED", detail: "" };
      return false;
    });

    await renewLease(store.db, replica, 3600);
    const { claimed } = await playRound(store.db, replica, report);
    expect(claimed.length).toBeLessThanOrEqual(slots);
    held.set(replica, [...going, ...claimed]);
    return held.get(replica).length;
  }

  async function play(action) {
    const all = ranges[action.plan % ranges.length];
    const taskId = 1 + (action.task % all.last);
    const one = { ...all, first: taskId, last: taskId };
    const replica = REPLICAS[action.plan % REPLICAS.length];
    const cancel = { runIds: undefined, pendingOnly: false, askedBy };

    const actions = {
      run: () => queue(store, one),
      "run all": () => queue(store, all),
      schedule: () => queue(store, one, TOMORROW),
      skip: () => skipTasks(store.db, all.planId, { taskIds: [taskId], reason: "", askedBy }),
      cancel: () => cancelRuns(store.db, one, cancel),
      "cancel all": () => cancelRuns(store.db, all, cancel),
      approve: () => approveAll(store, all),
      die: () => endLease(store.db, replica),
      round: () => round(replica, action.slots, action.fates),
      raise: async () => {
        await store.db.$client`update instance set max_connections = max_connections + 1`;
        await reviewLimits(store.db);
      },
    };
    await actions[action.do]();
  }

  return { play, round };
}

test("after any history, no run has passed a gate, none waits without cause, and all can finish", async () => {
  const store = await openTestStore();
  const databases = [
    ...(await seedInstance(store, "canary", { databases: 2, environment: "test" })),
    ...(await seedInstance(store, "east", { databases: 3 })),
    ...(await seedInstance(store, "west", { databases: 2 })),
  ];
  const scenario = fc.record({
    approval: fc.boolean(),
    parallel: fc.nat(3),
    connections: fc.integer({ min: 1, max: 3 }),
    plans: fc.array(
      fc.tuple(fc.subarray(databases, { minLength: 1 }), fc.integer({ min: 1, max: 3 }), fc.nat(2)),
      { minLength: 1, maxLength: 3 },
    ),
    steps: fc.array(step, { minLength: 25, maxLength: 45 }),
  });

  const holds = fc.asyncProperty(
    scenario,
    async ({ approval, parallel, connections, plans, steps }) => {
      await store.db.$client`truncate plan, replica cascade`;
      await store.db.$client`update project set parallel_tasks_per_rollout = ${parallel}`;
      await store.db.$client`update instance set max_connections = ${connections}`;
      await store.db
        .$client`update environment set requires_approval = ${approval} and id = 'prod'`;
      const ranges = [];
      for (const plan of plans) ranges.push(await seedRollout(store, ...plan));

      const { play, round } = createPlayer(store, ranges);
      for (const action of steps) {
        await play(action);
        await check(store, ranges);
      }

      await endLease(store.db, "two");
      for (const range of ranges) await approveAll(store, range);
      for (const range of ranges) await queue(store, range, new Date(0));
      while ((await round("one", 5, Array(50).fill("DONE"))) > 0) await check(store, ranges);
      for (const { planId } of ranges) {
        expect((await readRollout(store.db, "default", planId)).state).toBe("DONE");
      }
    },
  );
  await fc.assert(holds, { seed: 20261221, numRuns: 40, endOnFailure: true });
});

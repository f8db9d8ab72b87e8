import {
  Code,
  ConnectError,
  databaseName,
  parseDatabaseName,
  type RollwrightClient,
  type Task,
  type TaskRun,
  TaskRun_Outcome,
  TaskRun_Status,
} from "../../client/index.js";
import { type Change, effectsOf } from "./changes.js";
import { tally } from "./findings.js";
import type { Effect } from "./fixture.js";
import { type Judgement, judgeEffects, judgeFailure, same } from "./judge.js";
import type { World } from "./world.js";

const PAGE_SIZE = 1000;

/** Does what a person would, through the API, and believes nothing without asking the target. */
export interface Operator {
  /** Retries what failed, and checks the DONE tasks of one database. */
  attend(): Promise<void>;
  /** The check of every database, once the rollout has ended. */
  inspect(): Promise<void>;
}

export function createOperator(world: World): Operator {
  const { target, changes, databases, rollout: parent } = world;
  const { failures, violations } = world.findings;
  const judgements = new Map<string, Judgement>();
  const effectsAtFailure = new Map<string, Effect[]>();
  let turn = 0;

  const changeOf = (task: Task) => changes.find(({ path }) => path === task.path) as Change;
  const anyClient = () => world.replicas.map((replica) => replica.client()).find(Boolean);

  function accuse(task: Task, found: readonly Effect[]): void {
    const status = TaskRun_Status[task.status];
    const claim = `${task.target} ${task.path} is ${status} (${task.latestRun?.detail})`;
    violations.push({ kind: "false status", message: `${claim}, and has [${found}]` });
  }

  function ownEffects(task: Task, all: readonly Effect[]): Effect[] {
    const own = effectsOf(changeOf(task).statements);
    return all.filter((effect) => own.includes(effect));
  }

  async function judge(task: Task, run: TaskRun): Promise<Judgement> {
    const { database } = parseDatabaseName(task.target) as { database: string };
    const found = ownEffects(task, await target.effectsOn(database));
    const earlier = effectsAtFailure.get(task.name) ?? [];
    const judgement = judgeFailure(run, changeOf(task), found, earlier);

    judgements.set(run.name, judgement);
    effectsAtFailure.set(task.name, found);
    tally(failures, judgement.cause);
    if (!judgement.truthful) accuse(task, found);

    return judgement;
  }

  /** No call has a time limit: one that was given up on could retry a failure not yet judged. */
  async function retryFailed({ rollouts }: RollwrightClient): Promise<void> {
    const { tasks } = await rollouts.listTasks({ parent, statuses: [TaskRun_Status.FAILED] });

    for (const task of tasks) {
      const run = task.latestRun as TaskRun;
      const { resolution } = judgements.get(run.name) ?? (await judge(task, run));
      const resolvedRuns = resolution ? [run.name] : [];
      await rollouts.batchRunTasks({ parent, tasks: [task.name], resolution, resolvedRuns });
    }
  }

  /** Statuses are read first, so that the target can only be ahead of them. */
  async function checkDone({ rollouts }: RollwrightClient, database: string) {
    const name = databaseName("fleet", database);
    const { tasks } = await rollouts.listTasks({ parent, target: name, pageSize: PAGE_SIZE });
    const effects = await target.effectsOn(database);

    for (const task of tasks.filter(({ status }) => status === TaskRun_Status.DONE)) {
      const found = ownEffects(task, effects);
      const isWhole = effectsOf(changeOf(task).statements).every((one) => found.includes(one));
      const isOwnWork = task.latestRun?.outcome === TaskRun_Outcome.APPLIED;
      const wasThereBefore = same(effectsAtFailure.get(task.name) ?? [], found);
      if (!isWhole || !(isOwnWork || wasThereBefore)) accuse(task, found);
    }

    return { tasks, effects };
  }

  async function attend(): Promise<void> {
    const client = anyClient();
    if (!client) return;

    try {
      await retryFailed(client);
      await checkDone(client, databases[turn++ % databases.length]);
    } catch (error) {
      // A replica that is killed in the middle of a reply leaves an error with no known code.
      const codes = [Code.Unavailable, Code.Unknown];
      if (!(error instanceof ConnectError && codes.includes(error.code))) throw error;
    }
  }

  async function inspect(): Promise<void> {
    const expected = changes.flatMap(({ statements }) => effectsOf(statements));
    const paths = changes.map(({ path }) => path);

    for (const database of databases) {
      const { tasks, effects } = await checkDone(anyClient() as RollwrightClient, database);
      violations.push(...judgeEffects(database, effects, expected));

      const stuck = tasks.find(({ status }) => status !== TaskRun_Status.DONE);
      if (stuck) {
        const message = `${database}: ${stuck.path} is ${TaskRun_Status[stuck.status]}`;
        violations.push({ kind: "stuck", message });
      } else if (!same(await target.historyOf(database), paths)) {
        const message = `${database}: the history does not list each change once, in order`;
        violations.push({ kind: "false status", message });
      }
    }
  }

  return { attend, inspect };
}

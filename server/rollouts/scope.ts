// Resolves the names of rollouts, stages, tasks and runs. Tasks are numbered stage by stage, so a
// rollout, a stage and a task are each one range of task ids.

import type { Store } from "../../store/open-store.js";
import type { StoredPlan } from "../../store/plans.js";
import { rolloutName } from "../../store/resource-names.js";
import {
  readRollout,
  type StoredRollout,
  type StoredStage,
} from "../../store/rollouts/read-rollouts.js";
import { findRuns, type RunRow, type TaskRange } from "../../store/rollouts/read-tasks.js";
import { invalidField, notFound, quote } from "../refusal.js";
import { ALL, matchName, parseName } from "../requests/names.js";

const ROLLOUT = "projects/{project}/plans/{plan}/rollout";
const STAGE = `${ROLLOUT}/stages/{environment}` as const;
const TASK = `${STAGE}/tasks/{task}` as const;
const RUN = `${TASK}/taskRuns/{run}` as const;
const WILDCARDS = ["environment", "task"];

/** The tasks under a `parent`: a whole rollout, one stage or one task. */
export interface Scope {
  readonly rollout: StoredRollout;
  readonly plan: StoredPlan;
  readonly range: TaskRange;
}

type Parts = Record<"project" | "plan" | "environment" | "task", string>;

export async function findRollout(store: Store, name: string): Promise<StoredRollout> {
  const { project, plan } = parseName("name", ROLLOUT, name);
  const rollout = await readRollout(store.db, project, Number(plan));
  if (!rollout) throw notFound(name);

  return rollout;
}

export async function findScope(store: Store, parent: string): Promise<Scope> {
  const parts =
    matchName(ROLLOUT, parent) ??
    matchName(STAGE, parent, WILDCARDS) ??
    matchName(TASK, parent, WILDCARDS);
  if (!parts) {
    const forms = `${ROLLOUT}, optionally followed by /stages/{environment} or /stages/{environment}/tasks/{task}`;
    throw invalidField("parent", `${quote(parent)} is not of the form ${forms}`);
  }
  return await scopeOf(store, { environment: ALL, task: ALL, ...parts }, parent);
}

export async function findStage(
  store: Store,
  name: string,
): Promise<{ rollout: StoredRollout; stage: StoredStage }> {
  const parts = parseName("name", STAGE, name);
  const rollout = await findRollout(store, rolloutName(parts.project, Number(parts.plan)));
  const stage = rollout.stages.find(({ environmentId }) => environmentId === parts.environment);
  if (!stage) throw notFound(name);

  return { rollout, stage };
}

export async function findRun(
  store: Store,
  field: string,
  name: string,
): Promise<RunRow & { scope: Scope }> {
  const parts = parseName(field, RUN, name);
  const scope = await scopeOf(store, parts, name);
  const [found] = await findRuns(store.db, scope.plan.id, [Number(parts.run)]);
  if (found?.run.taskId !== scope.range.first) throw notFound(name);

  return { ...found, scope };
}

/** The ids of tasks that a request names, each of which must be under its parent. */
export function taskIdsIn(scope: Scope, names: readonly string[]): number[] {
  return names.map((name, index) => {
    const field = `tasks[${index}]`;
    return taskIdIn(scope, field, name, parseName(field, TASK, name));
  });
}

/** The same for runs. */
export async function runIdsIn(
  store: Store,
  scope: Scope,
  list: string,
  names: readonly string[],
): Promise<number[]> {
  if (names.length === 0) return [];

  const wanted = names.map((name, index) => {
    const field = `${list}[${index}]`;
    const parts = parseName(field, RUN, name);
    return { name, runId: Number(parts.run), taskId: taskIdIn(scope, field, name, parts) };
  });

  const runIds = wanted.map(({ runId }) => runId);
  const rows = await findRuns(store.db, scope.plan.id, runIds);
  const taskOf = new Map(rows.map(({ run }) => [run.id, run.taskId]));
  const missing = wanted.find(({ runId, taskId }) => taskOf.get(runId) !== taskId);
  if (missing) throw notFound(missing.name);

  return runIds;
}

function taskIdIn({ rollout, range }: Scope, field: string, name: string, parts: Parts): number {
  const inRollout = parts.project === rollout.projectId && Number(parts.plan) === rollout.planId;
  const taskId = inRollout ? rangeOf(rollout, parts, name).first : 0;
  if (taskId < range.first || taskId > range.last) {
    throw invalidField(field, `${name} is not under the parent`);
  }
  return taskId;
}

async function scopeOf(store: Store, parts: Parts, name: string): Promise<Scope> {
  const rollout = await findRollout(store, rolloutName(parts.project, Number(parts.plan)));
  const plan = await store.plans.getExisting(rollout.planId);
  return { rollout, plan, range: rangeOf(rollout, parts, name) };
}

function rangeOf(rollout: StoredRollout, { environment, task }: Parts, name: string): TaskRange {
  const { planId } = rollout;
  const stages = rollout.stages.filter((stage) => [ALL, stage.environmentId].includes(environment));
  const [firstStage, lastStage] = [stages.at(0), stages.at(-1)];
  if (!firstStage || !lastStage) throw notFound(name);

  const first = firstStage.firstTaskId;
  const last = lastStage.firstTaskId + lastStage.total - 1;
  if (task === ALL) return { planId, first, last };

  const taskId = Number(task);
  if (taskId < first || taskId > last) throw notFound(name);
  return { planId, first: taskId, last: taskId };
}

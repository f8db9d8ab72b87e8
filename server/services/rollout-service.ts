import type { ServiceImpl } from "@connectrpc/connect";
import type { RolloutService } from "../../gen/rollwright/v1/rollout_service_pb.js";
import { listRollouts } from "../../store/rollouts/read-rollouts.js";
import { listRuns, listTasks, listWarnings } from "../../store/rollouts/read-tasks.js";
import { cancelRuns, runTasks } from "../../store/scheduling/commands.js";
import { callerOf } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { findPlan, readPlanPage } from "../plans/find-plan.js";
import { parseDatabaseName } from "../requests/names.js";
import { readPage } from "../requests/paging.js";
import {
  approve,
  parseResolution,
  parseRunTime,
  parseStatuses,
  skip,
} from "../rollouts/commands.js";
import { createRollout } from "../rollouts/create-rollout.js";
import { readLog, readSession } from "../rollouts/inspect-run.js";
import { toRollout, toTask, toTaskRun, toWarning } from "../rollouts/replies.js";
import { findRollout, findRun, findScope, runIdsIn, taskIdsIn } from "../rollouts/scope.js";
import { watchRollout } from "../rollouts/watch-rollout.js";

const PARALLEL_PLAN_READS = 4;

export function createRolloutService(deps: Dependencies): ServiceImpl<typeof RolloutService> {
  const { store } = deps;
  const { db } = store;

  return {
    async createRollout({ parent }) {
      const plan = await findPlan(store, "parent", parent);
      return toRollout(store, await createRollout(deps, plan));
    },

    async getRollout({ name }) {
      return toRollout(store, await findRollout(store, name));
    },

    async listRollouts(request, context) {
      const { items, nextPageToken } = await readPlanPage(store, callerOf(context), request, {
        fetch: (page) => listRollouts(db, page),
        planIdOf: (rollout) => rollout.planId,
      });
      const rollouts = await inParallel(items, PARALLEL_PLAN_READS, (item) =>
        toRollout(store, item),
      );
      return { rollouts, nextPageToken };
    },

    watchRollout: ({ name }, { signal }) => watchRollout(deps, name, signal),

    async listTasks(request, context) {
      const statuses = parseStatuses(request.statuses);
      const target = request.target ? parseDatabaseName("target", request.target) : undefined;
      const scope = await findScope(store, request.parent);

      const { items, nextPageToken } = await readPage(request, {
        start: [0] as [number],
        fetch: ([after], limit) => listTasks(db, scope.range, { statuses, target, after, limit }),
        keyOf: ({ task }): [number] => [task.id],
      });
      return { tasks: items.map((row) => toTask(scope, callerOf(context), row)), nextPageToken };
    },

    async listTaskRunWarnings(request) {
      const scope = await findScope(store, request.parent);

      const { items, nextPageToken } = await readPage(request, {
        start: [0, 0, 0] as [number, number, number],
        fetch: (after, limit) => listWarnings(db, scope.range, { after, limit }),
        keyOf: ({ warning }): [number, number, number] => [
          warning.runId,
          warning.attempt,
          warning.position,
        ],
      });
      return { taskRunWarnings: items.map((row) => toWarning(scope, row)), nextPageToken };
    },

    async batchRunTasks(request, context) {
      const runTime = parseRunTime(request.runTime);
      const scope = await findScope(store, request.parent);
      const resolvedIds = await runIdsIn(store, scope, "resolved_runs", request.resolvedRuns);

      const { queued, rescheduled } = await runTasks(db, scope.range, {
        taskIds: taskIdsIn(scope, request.tasks),
        runTime,
        resolution: parseResolution(request.resolution, resolvedIds),
        askedBy: callerOf(context).name,
      });
      return { queuedCount: queued, rescheduledCount: rescheduled };
    },

    async batchSkipTasks({ parent, tasks, reason }, context) {
      const scope = await findScope(store, parent);
      const taskIds = taskIdsIn(scope, tasks);
      const askedBy = callerOf(context).name;

      return { skippedCount: await skip(store, scope, { taskIds, reason, askedBy }) };
    },

    async batchCancelTaskRuns({ parent, taskRuns, pendingOnly }, context) {
      const scope = await findScope(store, parent);
      const runIds =
        taskRuns.length > 0 ? await runIdsIn(store, scope, "task_runs", taskRuns) : undefined;
      const askedBy = callerOf(context).name;

      const result = await cancelRuns(db, scope.range, { runIds, pendingOnly, askedBy });
      return { canceledCount: result.canceled, stoppingCount: result.stopping };
    },

    approveStage: ({ name }, context) => approve(store, callerOf(context), name),

    async listTaskRuns(request, context) {
      const statuses = parseStatuses(request.statuses);
      const scope = await findScope(store, request.parent);

      const { items, nextPageToken } = await readPage(request, {
        start: [0, 0] as [number, number],
        fetch: (after, limit) => listRuns(db, scope.range, { statuses, after, limit }),
        keyOf: ({ run }): [number, number] => [run.taskId, run.id],
      });
      const taskRuns = items.map((row) => toTaskRun(scope, callerOf(context), row));
      return { taskRuns, nextPageToken };
    },

    async getTaskRun({ name }, context) {
      const found = await findRun(store, "name", name);
      return toTaskRun(found.scope, callerOf(context), found);
    },

    async getTaskRunLog({ parent }) {
      const { run } = await findRun(store, "parent", parent);
      return { name: `${parent}/log`, entries: await readLog(db, run) };
    },

    async getTaskRunSession({ parent }) {
      const { scope, run } = await findRun(store, "parent", parent);
      return { ...(await readSession(deps, scope, run)), name: `${parent}/session` };
    },
  };
}

import { setTimeout } from "node:timers/promises";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Outcome, TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Change } from "../../runner/history/rows.js";
import type { MigrationJob, RunEnd } from "../../runner/job.js";
import type { Snapshot } from "../../runner/schema/snapshot.js";
import { placeOf } from "../../runner/script.js";
import { isUnavailable } from "../../store/errors.js";
import { adminSource } from "../../store/instances/read-instances.js";
import { fileAt, type StoredPlan } from "../../store/plans.js";
import { sheetHash, taskName } from "../../store/resource-names.js";
import {
  type ClaimedRun,
  type Ending,
  ownsRun,
  type PlannedTask,
  readFollowing,
} from "../../store/scheduling/round.js";
import { loadSheet } from "../../store/sheets/sheet-store.js";
import { saveSnapshot } from "../../store/snapshots.js";
import {
  createRunLoader,
  type Executor,
  type ExecutorOptions,
  type RunContext,
} from "../executor.js";

const STORE_RETRY_MS = 200;

/** Turns a claimed run into a job for its engine, and the engine's answer into the run's ending. */
export function createMigrateExecutor({ store, runner, replica }: ExecutorOptions): Executor {
  const load = createRunLoader(store);

  async function loadFollowing(plan: StoredPlan, run: ClaimedRun): Promise<Change[]> {
    const positions = await readFollowing(store.db, run);
    return positions.map((position, index) =>
      changeOf(plan, { ...run, ...position, taskId: run.taskId + index + 1 }),
    );
  }

  function saveSchema(run: ClaimedRun, task: string, snapshot: Snapshot): Promise<void> {
    const { instanceId, database } = run;
    const attempt = { replica, run: run.id, attempt: run.attempt };

    return saveSnapshot(store.db, { ...snapshot, instanceId, database, recordedBy: task, attempt });
  }

  return async (run, context) => {
    const { plan, instance, giveUp } = await load(run, context);
    if (giveUp && run.attempt === 1) {
      const detail = `${giveUp.reason}; nothing was applied`;
      return { status: giveUp.status, outcome: "NOTHING_APPLIED", detail, isBlind: true };
    }

    const skips = await Promise.all(
      run.skips.map(async (skip) => ({
        ...changeOf(await store.plans.getExisting(skip.planId), skip),
        skippedBy: skip.skippedBy,
      })),
    );
    const change = changeOf(plan, run);
    const config = fileAt(plan, run)?.config;

    const job: MigrationJob = {
      id: { workspace: store.workspaceId, run: run.id, attempt: run.attempt },
      target: { ...adminSource(instance), database: run.database },
      change,
      requestedBy: run.creator,
      allowOutOfOrder: config?.allowOutOfOrder ?? false,
      online: config?.online,
      replicas: instance.dataSources.filter(({ type }) => type === DataSource_Type.READ_ONLY),
      // After a takeover, the statement in flight may be another than the person meant.
      resolution: Resolution[(run.attempt === 1 && run.resolution) || "RESOLUTION_UNSPECIFIED"],
      resolvedMark: run.resolvedMark ?? undefined,
      lockGuard: { timeoutMs: run.lockTimeoutMs, retries: run.lockRetries },
      skips,
      settleOnly: giveUp && { status: TaskRun_Status[giveUp.status], reason: giveUp.reason },
      recording: {
        laterInLane: run.laterInLane,
        save: (snapshot) =>
          retryWhileStoreIsDown(context, () => saveSchema(run, change.task, snapshot)),
      },
      signal: context.signal,
      loadContent: () =>
        retryWhileStoreIsDown(context, () => loadSheet(store.sheets, change.sheetSha256)),
      loadFollowing: () => loadFollowing(plan, run).catch(noneIfUnavailable),
      confirmOwnership: () =>
        retryWhileStoreIsDown(context, () => ownsRun(store.db, replica, run)).catch(() => false),
      holdsLease: context.holdsLease,
      log: context.log,
    };

    const result = await runner.migrate(job);
    return result === "released" ? result : endingOf(run, result);
  };
}

export function changeOf(plan: StoredPlan, task: PlannedTask): Change {
  const found = fileAt(plan, task);
  const sheetSha256 = sheetHash(found?.file.sheet ?? "");
  const checksum = plan.checksums[sheetSha256];
  if (!found || !checksum) throw new Error(`plan ${plan.id} has no file for task ${task.taskId}`);

  const { version, path, repeatable } = found.file;
  const { versionOrder, again } = found.config;
  const name = taskName({ ...task, projectId: plan.projectId });
  return { task: name, version, versionOrder, path, sheetSha256, checksum, repeatable, again };
}

function endingOf(run: ClaimedRun, end: RunEnd): Ending {
  const failed = end.failedStatement;

  return {
    status: TaskRun_Status[end.status] as Ending["status"],
    outcome: TaskRun_Outcome[end.outcome] as Ending["outcome"],
    detail: end.detail,
    failedStatement: failed && { ...placeOf(failed), mark: end.openMark },
    isBlind: end.isBlind,
    followingApplied: end.followingApplied || undefined,
    recordedSkips: end.skipsRecorded && run.skips.length > 0 ? run.skips : undefined,
  };
}

/** Waits out an outage of the store for as long as the lease lasts, rather than fail the run. */
async function retryWhileStoreIsDown<Value>(
  context: RunContext,
  ask: () => Promise<Value>,
): Promise<Value> {
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      if (!isUnavailable(error) || !context.holdsLease()) throw error;
      await setTimeout(STORE_RETRY_MS);
    }
  }
}

/** Looking ahead only saves time: without it, each later task finds out for itself. */
function noneIfUnavailable(error: unknown): Change[] {
  if (!isUnavailable(error)) throw error;
  return [];
}

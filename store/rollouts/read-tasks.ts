import { and, asc, between, eq, inArray, type SQL, sql } from "drizzle-orm";
import type { TaskRun_WaitingCause_Gate } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Db } from "../connection/connect.js";
import { type DatabaseKey, isAt } from "../databases/databases.js";
import type { FilePosition } from "../plans.js";
import type { TaskKey } from "../resource-names.js";
import { database } from "../schema/instance.js";
import { task } from "../schema/rollout.js";
import { taskRun, taskRunWarning } from "../schema/task-run.js";

export type StoredTask = typeof task.$inferSelect;
export type StoredRun = typeof taskRun.$inferSelect;

/** The tasks of a plan with ids from `first` to `last`: a rollout, a stage or one task. */
export interface TaskRange {
  readonly planId: number;
  readonly first: number;
  readonly last: number;
}

export interface WaitingCause {
  readonly gate: keyof typeof TaskRun_WaitingCause_Gate;
  readonly task?: TaskKey & FilePosition & { readonly status: StoredTask["status"] };
  /** The limit that was reached. */
  readonly allowed?: number;
}

export interface RunRow {
  readonly run: StoredRun;
  readonly cause: WaitingCause | null;
}

export interface TaskRow {
  readonly task: StoredTask;
  readonly database: DatabaseKey;
  readonly run: StoredRun | null;
  readonly cause: WaitingCause | null;
}

export function listTasks(
  db: Db,
  range: TaskRange,
  page: {
    statuses: readonly StoredTask["status"][];
    target?: DatabaseKey;
    after: number;
    limit: number;
  },
): Promise<TaskRow[]> {
  const { statuses, target } = page;

  return db
    .select({
      task,
      database: { instanceId: database.instanceId, name: database.name },
      run: taskRun,
      cause: waitingCause(range.planId),
    })
    .from(task)
    .innerJoin(database, eq(database.id, task.databaseId))
    .leftJoin(taskRun, eq(taskRun.id, task.runId))
    .where(
      and(
        eq(task.planId, range.planId),
        between(task.id, Math.max(range.first, page.after + 1), range.last),
        statuses.length > 0 ? inArray(task.status, [...statuses]) : undefined,
        target && isAt(target),
      ),
    )
    .orderBy(asc(task.id))
    .limit(page.limit);
}

export function listRuns(
  db: Db,
  range: TaskRange,
  page: { statuses: readonly string[]; after: readonly [number, number]; limit: number },
): Promise<RunRow[]> {
  const [afterTask, afterRun] = page.after;
  const filter = and(
    between(taskRun.taskId, Math.max(range.first, afterTask), range.last),
    sql`(${taskRun.taskId}, ${taskRun.id}) > (${afterTask}::bigint, ${afterRun}::bigint)`,
    page.statuses.length > 0 ? inArray(sql`${taskRun.status}`, [...page.statuses]) : undefined,
  );
  return selectRuns(db, range.planId, filter, page.limit);
}

export interface WarningRow {
  readonly warning: typeof taskRunWarning.$inferSelect;
  readonly task: StoredTask;
  readonly database: DatabaseKey;
}

export function listWarnings(
  db: Db,
  range: TaskRange,
  { after, limit }: { after: readonly [number, number, number]; limit: number },
): Promise<WarningRow[]> {
  const { planId, runId, attempt, position } = taskRunWarning;

  return db
    .select({
      warning: taskRunWarning,
      task,
      database: { instanceId: database.instanceId, name: database.name },
    })
    .from(taskRunWarning)
    .innerJoin(taskRun, eq(taskRun.id, runId))
    .innerJoin(task, and(eq(task.planId, planId), eq(task.id, taskRun.taskId)))
    .innerJoin(database, eq(database.id, task.databaseId))
    .where(
      and(
        eq(planId, range.planId),
        between(task.id, range.first, range.last),
        sql`(${runId}, ${attempt}, ${position})
          > (${after[0]}::bigint, ${after[1]}::bigint, ${after[2]}::bigint)`,
      ),
    )
    .orderBy(runId, attempt, position)
    .limit(limit);
}

export function findRuns(db: Db, planId: number, runIds: readonly number[]): Promise<RunRow[]> {
  return selectRuns(db, planId, inArray(taskRun.id, [...runIds]), runIds.length);
}

function selectRuns(
  db: Db,
  planId: number,
  filter: SQL | undefined,
  limit: number,
): Promise<RunRow[]> {
  return db
    .select({ run: taskRun, cause: waitingCause(planId) })
    .from(taskRun)
    .where(and(eq(taskRun.planId, planId), filter))
    .orderBy(asc(taskRun.taskId), asc(taskRun.id))
    .limit(limit);
}

function waitingCause(planId: number): SQL<WaitingCause | null> {
  return sql`case when ${taskRun.gate} is not null
    then scheduler.waiting_cause(${taskRun}, (select scheduler.stage_holder(${planId}))) end`;
}

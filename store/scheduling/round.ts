import type { JsonValue } from "@bufbuild/protobuf";
import { and, between, eq, inArray, type SQL, sql } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import type { FilePosition } from "../plans.js";
import type { TaskKey } from "../resource-names.js";
import type { StoredRun, StoredTask } from "../rollouts/read-tasks.js";
import { stage, task } from "../schema/rollout.js";
import { taskRun } from "../schema/task-run.js";

/** `<run id>/<attempt>`. */
export type AttemptKey = `${number}/${number}`;

/** A task and its file. The project is the plan's. */
export interface PlannedTask extends Omit<TaskKey, "projectId">, FilePosition {}

export interface ClaimedRun
  extends PlannedTask,
    Pick<
      StoredRun,
      "id" | "attempt" | "takeovers" | "creator" | "resolution" | "cancelRequested" | "instanceId"
    > {
  readonly type: StoredTask["type"];
  readonly database: string;
  readonly databaseProjectId: string;
  readonly instanceRevision: number;
  /** With a resolution: the mark that the task's last run reported. */
  readonly resolvedMark: string | null;
  /** How many tasks follow it in its lane, up to the last that is neither DONE nor SKIPPED. */
  readonly laterInLane: number;
  readonly lockTimeoutMs: number;
  readonly lockRetries: number;
  /** Skips of any plan on this database that its history does not have yet. */
  readonly skips: readonly (PlannedTask & { readonly skippedBy: string })[];
}

export interface Ending {
  readonly status: "DONE" | "FAILED" | "CANCELED";
  readonly outcome: NonNullable<StoredRun["outcome"]>;
  readonly detail: string;
  readonly failedStatement?: StoredRun["failedStatement"] | undefined;
  /** It never read the history, so the task keeps what its last run left unfinished or in doubt. */
  readonly isBlind?: boolean | undefined;
  /** How many of the lane's next tasks the target already has. */
  readonly followingApplied?: number | undefined;
  readonly recordedSkips?: readonly PlannedTask[] | undefined;
}

/** `line` is 0 for a warning about the whole file. */
export type Warning = { readonly line: number; readonly message: string };

interface ReportedLog {
  readonly id: number;
  readonly attempt: number;
  readonly entries: JsonValue[];
  readonly warnings?: readonly Warning[];
}

export interface Report {
  /** By run id. */
  readonly endings: Readonly<Record<number, Ending & { readonly attempt: number }>>;
  readonly handedBack: readonly AttemptKey[];
  /** What the replica is still executing. Any other RUNNING run of its own is taken over. */
  readonly held: readonly AttemptKey[];
  readonly logs: readonly ReportedLog[];
  readonly slots: number;
}

export interface RoundReply {
  readonly claimed: readonly ClaimedRun[];
  /** The replica's RUNNING runs, each with whether a cancel was asked for. */
  readonly owned: Readonly<Record<AttemptKey, boolean>>;
  /** Until the next `run_time`, or the end of another replica's lease. */
  readonly nextInMs: number | null;
}

/** Records what ended, promotes and claims, in one statement. It is safe to repeat. */
export async function playRound(db: Db, replica: string, report: Report): Promise<RoundReply> {
  const [row] = await db.$client<[{ reply: string }]>`
    select scheduler.round(${replica}, ${toStorableJson(report)}::text::jsonb)::text as reply`;
  return JSON.parse(row.reply);
}

/** A condition for an executor's write: this attempt of this replica still owns its run. */
export function isOwnedBy(owner: { replica: string; run: number; attempt: number }): SQL {
  return sql`exists (
    select from ${taskRun} as run
    where run.id = ${owner.run} and scheduler.owns(run, ${owner.replica}, ${owner.attempt}))`;
}

/**
 * Whether the replica's lease is alive and it still owns the run. This is asked before every file,
 * so it bypasses Drizzle, whose statements are not prepared and cost a second round trip.
 */
export async function ownsRun(db: Db, replica: string, run: ClaimedRun): Promise<boolean> {
  const rows = await db.$client`
    select from task_run as run
    where id = ${run.id} and scheduler.owns(run, ${replica}, ${run.attempt})
      and (select expire_time > clock_timestamp() from replica where id = ${replica})`;
  return rows.length > 0;
}

/** The later migrations of a run's lane, in running order. Their ids follow the run's task's. */
export async function readFollowing(db: Db, run: ClaimedRun): Promise<FilePosition[]> {
  if (run.laterInLane === 0) return [];

  const isLater = between(task.id, run.taskId + 1, run.taskId + run.laterInLane);

  return db
    .select({ spec: task.spec, file: task.file })
    .from(task)
    .where(and(eq(task.planId, run.planId), isLater))
    .orderBy(task.id);
}

/** The skips that the next run on each of these databases would write to its history first. */
export function readUnrecordedSkips(
  db: Db,
  databaseIds: number[],
): Promise<(PlannedTask & { databaseId: number; skippedBy: string })[]> {
  return (
    db
      .select({
        databaseId: task.databaseId,
        planId: task.planId,
        taskId: task.id,
        spec: task.spec,
        file: task.file,
        environmentId: stage.environmentId,
        skippedBy: sql<string>`coalesce(${task.skippedBy}, '')`,
      })
      .from(task)
      .innerJoin(stage, and(eq(stage.planId, task.planId), eq(stage.position, task.stage)))
      // The bare column is the predicate of the index on unrecorded skips. `= $1` would not match it.
      .where(and(sql`${task.skipUnrecorded}`, inArray(task.databaseId, databaseIds)))
      .orderBy(task.planId, task.id)
  );
}

/**
 * A target's messages can hold anything, but jsonb refuses a NUL or half a surrogate pair, and one
 * refused report would be sent again for ever. JSON.stringify writes both as escapes.
 */
function toStorableJson(value: unknown): string {
  return JSON.stringify(value).replace(/\\(?:\\|u0000|ud[89a-f][0-9a-f]{2})/g, (sequence) =>
    sequence === "\\\\" ? sequence : "\\ufffd",
  );
}

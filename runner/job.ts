import type { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";
import type { BatchRunTasksRequest_Resolution } from "../gen/rollwright/v1/rollout_commands_pb.js";
import type {
  TaskRun_Outcome,
  TaskRun_Status,
  TaskRunLog_Entry_Type,
} from "../gen/rollwright/v1/task_run_pb.js";
import type { Snapshot } from "./schema/snapshot.js";
import type { Statement } from "./script.js";
import type { OnlineOption } from "./session.js";
import type { Target } from "./target.js";

/** A file, as a target's history knows it. */
export interface Change {
  /** The task's resource name, which identifies a change that has neither version nor path. */
  readonly task: string;
  /** Empty for a one-off or repeatable change. */
  readonly version: string;
  readonly versionOrder: Plan_VersionOrder;
  readonly path: string;
  /** Lower-case hex, like `checksum`. */
  readonly sheetSha256: string;
  readonly checksum: string;
  readonly repeatable: boolean;
  readonly again: boolean;
}

/** A person's decision that a change will not run on this database. */
export interface Skip extends Change {
  readonly skippedBy: string;
}

/** Tells one attempt's session from every other on a target. */
export interface AttemptId {
  /** A UUID that differs between installations. */
  readonly workspace: string;
  readonly run: number;
  readonly attempt: number;
}

export interface LogEntry {
  readonly type: TaskRunLog_Entry_Type;
  readonly message: string;
  readonly statement?: Statement;
  readonly rows?: number;
}

/** Why a run's signal was aborted. */
export type StopReason =
  /** A person asked: stop the statement, find out what happened, and report it. */
  | "cancel"
  /** The replica is shutting down: stop the statement and leave the rest to another one. */
  | "hand-back"
  /** The lease ended: send nothing more, and drop the connection. */
  | "lost";

export interface MigrationJob {
  readonly id: AttemptId;
  readonly target: Target;
  readonly change: Change;
  readonly requestedBy: string;
  readonly allowOutOfOrder: boolean;
  readonly resolution: BatchRunTasksRequest_Resolution;
  /** A `timeoutMs` of 0 waits for ever. */
  readonly lockGuard: { readonly timeoutMs: number; readonly retries: number };
  readonly online?: OnlineOption;
  /** Skips that the history may not have yet. They are written before anything is applied. */
  readonly skips: readonly Skip[];
  /**
   * Executes nothing: ends the earlier attempt's session and reports what the history says. The run
   * is DONE if the change is there, and otherwise ends with this status and reason.
   */
  readonly settleOnly?: {
    readonly status: TaskRun_Status.FAILED | TaskRun_Status.CANCELED;
    readonly reason: string;
  };
  /** Where the schema goes after the lane's last change, and how many tasks follow this one. */
  readonly recording?: { readonly laterInLane: number; save(snapshot: Snapshot): Promise<void> };
  /** Aborted with a `StopReason`. */
  readonly signal: AbortSignal;
  /** The whole sheet. Not needed for a change that the history already has. */
  loadContent(): Promise<Buffer>;
  /** The plan's later changes on this database, in running order. Costs a query. */
  loadFollowing(): Promise<readonly Change[]>;
  /** Asks the store whether this attempt still owns the run. Never rejects. */
  confirmOwnership(): Promise<boolean>;
  /** The same by this process's own clock: free, so it is asked before every send. */
  holdsLease(): boolean;
  /** Cheap enough to call for each of a million statements: the caller bounds and batches. */
  log(entry: LogEntry): void;
}

export interface RunEnd {
  readonly status: TaskRun_Status.DONE | TaskRun_Status.FAILED | TaskRun_Status.CANCELED;
  readonly outcome: TaskRun_Outcome;
  readonly detail: string;
  readonly failedStatement?: Statement;
  /** With DONE: how many of `loadFollowing`, from the first on, the history has as applied. */
  readonly followingApplied?: number;
  /** The history now has all of `skips`. */
  readonly skipsRecorded?: boolean;
}

/** `released` gives no verdict: the next owner reads the history and carries on. */
export type MigrationResult = RunEnd | "released";

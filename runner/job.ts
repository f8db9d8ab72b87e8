import { setTimeout } from "node:timers/promises";
import type { Plan_ChangeDatabaseConfig_Online } from "../gen/rollwright/v1/plan_pb.js";
import type { BatchRunTasksRequest_Resolution } from "../gen/rollwright/v1/rollout_commands_pb.js";
import type {
  TaskRun_Outcome,
  TaskRun_Status,
  TaskRunLog_Entry_Type,
} from "../gen/rollwright/v1/task_run_pb.js";
import type { Change, Skip } from "./history/rows.js";
import type { Snapshot } from "./schema/snapshot.js";
import type { Statement } from "./script.js";
import type { Target } from "./target.js";

const FIRST_BACKOFF_MS = 250;
const LONGEST_BACKOFF_MS = 10_000;

/** The runner only hands this to the engine's session. */
export type OnlineOption = Pick<Plan_ChangeDatabaseConfig_Online, "tool" | "flags">;

/**
 * Tells one attempt's session from every other on a target. An attempt is one process's turn at a
 * run: when a replica dies, another takes the run over as its next attempt.
 */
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
  /** The change may not have done what its author meant. Clients show this even if the run is DONE. */
  readonly isWarning?: boolean;
}

/** Why a run's signal was aborted. */
export type StopReason =
  /** A person asked: stop the statement, find out what happened, and report it. */
  | "cancel"
  /** The replica is shutting down: stop the statement and leave the rest to another one. */
  | "hand-back"
  /** The lease ended: send nothing more, and drop the connection. */
  | "lost";

/** One change for one database, with all that a run needs from whoever asked for it. */
export interface MigrationJob {
  readonly id: AttemptId;
  readonly target: Target;
  readonly change: Change;
  readonly requestedBy: string;
  readonly allowOutOfOrder: boolean;
  /** A person's word on whether an earlier run's interrupted statement took effect. */
  readonly resolution: BatchRunTasksRequest_Resolution;
  /** The `openMark` of the run that the person spoke about. A run of format 1 has none. */
  readonly resolvedMark?: string | undefined;
  /**
   * The lock guard: how long a statement may wait for a table's lock while others queue behind it,
   * and how often it is then tried again. A `timeoutMs` of 0 waits for ever.
   */
  readonly lockGuard: { readonly timeoutMs: number; readonly retries: number };
  readonly online?: OnlineOption;
  /** The instance's READ_ONLY data sources. An online change pauses while one of them lags. */
  readonly replicas?: readonly Target["dataSource"][];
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
  /**
   * A lane is a plan's tasks on one database. This says how many of them follow, and where the
   * schema is saved after the last.
   */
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
  /** With UNKNOWN: names the mark that a person has to resolve. */
  readonly openMark?: string | undefined;
  /** With NOTHING_APPLIED: it never read the history, so it says nothing of earlier runs. */
  readonly isBlind?: boolean;
  /** With DONE: how many of `loadFollowing`, from the first on, the history has as applied. */
  readonly followingApplied?: number;
  /** The history now has all of `skips`. */
  readonly skipsRecorded?: boolean;
}

/** `released` gives no verdict: the next owner reads the history and carries on. */
export type MigrationResult = RunEnd | "released";

/** The run is another replica's to finish, so this one must send nothing and give no verdict. */
export function isReleased(job: Pick<MigrationJob, "signal" | "holdsLease">): boolean {
  return (job.signal.aborted && job.signal.reason !== "cancel") || !job.holdsLease();
}

/** How long the lock guard waits before this retry, counted from 1. */
export function lockBackoffMs(retry: number): number {
  const ceiling = Math.min(FIRST_BACKOFF_MS * 2 ** (retry - 1), LONGEST_BACKOFF_MS);

  return Math.round((ceiling * (1 + Math.random())) / 2);
}

/**
 * Ends early if the signal is aborted meanwhile. If it was aborted before, the pause is taken in
 * full: a canceled run may go on asking its target what happened, and must not do so in a tight loop.
 */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  const options = signal.aborted ? {} : { signal };

  await setTimeout(milliseconds, undefined, options).catch(() => undefined);
}

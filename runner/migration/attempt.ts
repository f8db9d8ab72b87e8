import { setTimeout } from "node:timers/promises";
import type { BatchRunTasksRequest_Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Timing } from "../engine.js";
import type { MigrationJob } from "../job.js";
import type { Statement } from "../script.js";
import type { RunnableScript, Session } from "../session.js";
import type { Ledger } from "./ledger.js";

const FIRST_BACKOFF_MS = 250;
const LONGEST_BACKOFF_MS = 10_000;

export interface Means {
  readonly timing: Timing;
  openSession(): Promise<Session>;
  loadScript(): Promise<RunnableScript>;
}

/** Why a run ends without its change. */
export interface Halt {
  readonly status: TaskRun_Status.FAILED | TaskRun_Status.CANCELED;
  readonly reason: string;
  readonly statement?: Statement;
}

/** What an attempt remembers from one connection to the next. */
export interface Attempt extends Means {
  readonly job: MigrationJob;
  /** The history as last read and written. */
  ledger?: Ledger;
  /** This run may have changed the target in a way that `ledger` does not show. */
  unsettled: boolean;
  /** Once set, nothing more is executed. */
  halt?: Halt;
  /** What this process saw of the bare step at `index`, which the history may not have yet. */
  witnessed?: { readonly index: number; readonly resolution: BatchRunTasksRequest_Resolution };
  skipsRecorded: boolean;
  /** A step was rolled back because the history had changed under it. */
  metConflict: boolean;
  /** How often the lock guard has tried the current step again, on whichever connections. */
  lockRetries?: number;
}

/** Ends this connection, and has the history read again on another. */
export class StartOver extends Error {
  override readonly name = "StartOver";
}

export const CANCELED: Halt = { status: TaskRun_Status.CANCELED, reason: "canceled on request" };

export function failure(reason: string, statement?: Statement): Halt {
  return { status: TaskRun_Status.FAILED, reason, statement };
}

/** Why nothing more may be executed, if that is so. */
export function haltOf({ job, halt }: Attempt): Halt | undefined {
  return job.signal.reason === "cancel" ? (job.settleOnly ?? CANCELED) : halt;
}

/** The run is another replica's to finish. */
export function isReleased(job: Pick<MigrationJob, "signal" | "holdsLease">): boolean {
  return (job.signal.aborted && job.signal.reason !== "cancel") || !job.holdsLease();
}

/** How long the lock guard waits before this retry, counted from 1. */
export function lockBackoffMs(retry: number): number {
  const ceiling = Math.min(FIRST_BACKOFF_MS * 2 ** (retry - 1), LONGEST_BACKOFF_MS);

  return Math.round((ceiling * (1 + Math.random())) / 2);
}

/** Ends early when the signal is aborted meanwhile, but not because it was before. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  const options = signal.aborted ? {} : { signal };

  await setTimeout(milliseconds, undefined, options).catch(() => undefined);
}

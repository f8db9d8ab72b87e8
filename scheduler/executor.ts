import type { LogEntry } from "../runner/job.js";
import type { ClaimedRun, Ending } from "../store/scheduling/round.js";

export interface RunContext {
  /** Aborted with a `StopReason`. */
  readonly signal: AbortSignal;
  /** Set when the run must not go on: find out what its earlier attempts did, and end it. */
  readonly giveUp: { readonly status: "FAILED" | "CANCELED"; readonly reason: string } | undefined;
  holdsLease(): boolean;
  log(entry: LogEntry): void;
}

/** Carries out one type of task. `released` leaves the run to its next owner. */
export type Executor = (run: ClaimedRun, context: RunContext) => Promise<Ending | "released">;

export type Executors = Partial<Record<ClaimedRun["type"], Executor>>;

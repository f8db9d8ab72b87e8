import type { Attempt } from "./attempt.js";

/** Told of a replica's work as it goes. It is on the hot path, so it may only count in memory. */
export interface SchedulerObserver {
  roundPlayed(milliseconds: number): void;
  attemptStarted(attempt: Attempt): void;
}

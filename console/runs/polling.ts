import { TaskRun_Status } from "../../client/index.js";

export const LIVE_MS = 1000;

/** What has ended can still be retried or skipped by somebody else. */
const IDLE_MS = 5000;

const ACTIVE = [TaskRun_Status.PENDING, TaskRun_Status.AVAILABLE, TaskRun_Status.RUNNING];

export function isActive(status: TaskRun_Status | undefined): boolean {
  return status !== undefined && ACTIVE.includes(status);
}

export function intervalFor(status: TaskRun_Status | undefined): number {
  return isActive(status) ? LIVE_MS : IDLE_MS;
}

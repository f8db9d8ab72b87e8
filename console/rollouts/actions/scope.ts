import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import {
  paginate,
  type Task,
  type TaskCounts,
  TaskRun_Outcome,
  TaskRun_Status,
  TaskRun_WaitingCause_Gate,
} from "../../../client/index.js";
import { useSession } from "../../shell/session.js";
import { countOf, statusOf, type TaskStatus } from "../statuses.js";

/** The most tasks that one call lists or names. */
const BATCH_SIZE = 1000;

export const RETRYABLE: readonly TaskStatus[] = ["FAILED", "CANCELED"];
export const RUNNABLE: readonly TaskStatus[] = ["NOT_STARTED", ...RETRYABLE];
export const SKIPPABLE: readonly TaskStatus[] = [...RUNNABLE, "PENDING", "AVAILABLE"];
export const CANCELABLE: readonly TaskStatus[] = ["PENDING", "AVAILABLE", "RUNNING"];

/** What an action applies to: a rollout or a stage with its counts, or one task. */
export interface Scope {
  name: string;
  label: string;
  counts?: TaskCounts;
  task?: Task;
}

export interface DialogProps {
  scope: Scope;
  onDone(): void;
  onClose(): void;
}

export function countIn({ task, counts }: Scope, statuses: readonly TaskStatus[]): number {
  return task ? Number(statuses.includes(statusOf(task))) : countOf(counts, statuses);
}

export function isScheduled({ latestRun }: Task): boolean {
  return latestRun?.schedulerInfo?.waitingCause?.gate === TaskRun_WaitingCause_Gate.TIME;
}

/** An unknown outcome with no statement needs no word: a plain retry asks the target. */
export function needsResolution({ latestRun }: Task): boolean {
  return latestRun?.outcome === TaskRun_Outcome.UNKNOWN && !!latestRun.failedStatement;
}

/** Read once for each dialog, so that what a person confirms is what they were told. */
export function useAffected(scope: Scope, wanted: readonly TaskStatus[]): UseQueryResult<Task[]> {
  const { client } = useSession();
  const statuses = wanted.map((status) => TaskRun_Status[status]);
  const request = { parent: scope.name, statuses, pageSize: BATCH_SIZE };

  return useQuery({
    queryKey: ["affected tasks", request],
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 0,
    async queryFn({ signal }): Promise<Task[]> {
      const listed = paginate(
        (pageToken) => client.rollouts.listTasks({ ...request, pageToken }, { signal }),
        (page) => page.tasks,
      );

      const tasks: Task[] = [];
      for await (const task of listed) tasks.push(task);
      return tasks;
    },
  });
}

/** Never sends an empty list, which would stand for every task. */
export async function inBatches(
  tasks: readonly Task[],
  send: (names: string[]) => Promise<unknown>,
): Promise<void> {
  for (let start = 0; start < tasks.length; start += BATCH_SIZE) {
    await send(tasks.slice(start, start + BATCH_SIZE).map((task) => task.name));
  }
}

import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import {
  type Task,
  type TaskCounts,
  TaskRun_Status,
  TaskRun_WaitingCause_Gate,
} from "../../../client/index.js";
import { inBatches, listAll } from "../../../client/paginate.js";
import { useSession } from "../../shell/session.js";
import { countOf, statusOf, type TaskStatus } from "../tasks.js";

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

/** Read once for each dialog, so that what a person confirms is what they were told. */
export function useAffected(scope: Scope, wanted: readonly TaskStatus[]): UseQueryResult<Task[]> {
  const { client } = useSession();
  const statuses = wanted.map((status) => TaskRun_Status[status]);
  const request = { parent: scope.name, statuses };

  return useQuery({
    queryKey: ["affected tasks", request],
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 0,
    queryFn: ({ signal }) =>
      listAll(
        (paging) => client.rollouts.listTasks({ ...request, ...paging }, { signal }),
        (page) => page.tasks,
      ),
  });
}

/** Never sends an empty list, which would stand for every task. */
export async function sendInBatches(
  tasks: readonly Task[],
  send: (names: string[]) => Promise<unknown>,
): Promise<void> {
  for (const names of inBatches(tasks.map((task) => task.name))) await send(names);
}

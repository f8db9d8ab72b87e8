import {
  Plan_VersionOrder,
  paginate,
  type RollwrightClient,
  type Task,
  type TaskRun_Status,
} from "../../client/index.js";
import { MAX_BATCH_ITEMS } from "../../client/paginate.js";
import { compareVersions } from "../../formats/version.js";
import type { TaskOptions } from "../command.js";
import { matchesTarget, parseTarget } from "../names.js";

interface Selection extends TaskOptions {
  statuses?: TaskRun_Status[];
  limit?: number;
}

export function isNarrowed({ target, version }: TaskOptions): boolean {
  return target !== undefined || version !== undefined;
}

/** The tasks of a rollout that match, in running order. */
export async function selectTasks(
  client: RollwrightClient,
  parent: string,
  selection: Selection,
): Promise<Task[]> {
  const { statuses, version: versions, limit = Number.POSITIVE_INFINITY } = selection;
  const targets = selection.target?.map(parseTarget);

  // The server narrows by one exact name; patterns are matched here.
  const target = targets?.length === 1 ? targets.find((name) => !/\*|%2A/i.test(name)) : undefined;
  const pageSize = isNarrowed(selection) ? MAX_BATCH_ITEMS : Math.min(limit, MAX_BATCH_ITEMS);

  const tasks = paginate(
    (pageToken) => client.rollouts.listTasks({ parent, statuses, target, pageSize, pageToken }),
    (page) => page.tasks,
  );
  const selected: Task[] = [];

  for await (const task of tasks) {
    if (targets && !targets.some((pattern) => matchesTarget(pattern, task.target))) continue;
    if (versions && !versions.some((version) => hasVersion(task, version))) continue;

    selected.push(task);
    if (selected.length >= limit) break;
  }

  return selected;
}

function hasVersion({ path, version }: Task, wanted: string): boolean {
  return (
    path === wanted ||
    (version !== "" && compareVersions(version, wanted, Plan_VersionOrder.NUMERIC) === 0)
  );
}

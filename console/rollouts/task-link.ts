const STAGE_AND_TASK = /^stages\/[^/]+\/tasks\/\d+$/;

/** The page of a task's rollout, with that task selected. */
export function taskLink(task: string): string {
  return `/${task.replace("/rollout/stages/", "/rollout?task=stages/")}`;
}

/** The name of the task that such a link selects. */
export function linkedTask(rollout: string, search: string): string | undefined {
  const task = new URLSearchParams(search).get("task") ?? "";

  return STAGE_AND_TASK.test(task) ? `${rollout}/${task}` : undefined;
}

/** The environment of a task's stage. */
export function stageOf(task: string): string {
  return task.split("/").at(-3) ?? "";
}

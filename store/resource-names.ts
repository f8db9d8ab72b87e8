export function databaseName(instanceId: string, database: string): string {
  const encoded = database.replaceAll("%", "%25").replaceAll("/", "%2F");
  return `instances/${instanceId}/databases/${encoded}`;
}

export function sheetName(projectId: string, sha256: string): string {
  return `projects/${projectId}/sheets/${sha256}`;
}

export function planName(projectId: string, planId: number): string {
  return `projects/${projectId}/plans/${planId}`;
}

export function rolloutName(projectId: string, planId: number): string {
  return `${planName(projectId, planId)}/rollout`;
}

export interface TaskKey {
  readonly projectId: string;
  readonly planId: number;
  readonly environmentId: string;
  readonly taskId: number;
}

export function taskName({ projectId, planId, environmentId, taskId }: TaskKey): string {
  return `${rolloutName(projectId, planId)}/stages/${environmentId}/tasks/${taskId}`;
}

/** The hash in a sheet's name that was checked before. */
export function sheetHash(name: string): string {
  return name.slice(name.lastIndexOf("/") + 1);
}

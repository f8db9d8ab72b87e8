const DATABASE_NAME = /^instances\/([^/]+)\/databases\/([^/]+)$/;
const ROLLOUT_NAME = /^projects\/([^/]+)\/plans\/([^/]+)\/rollout(?:\/|$)/;

/**
 * `instances/{instance}/databases/{database}`, for a database as its server calls it. As a plan's
 * target, a `*` in it is a wildcard.
 */
export function databaseName(instance: string, database: string): string {
  const encoded = database.replaceAll("%", "%25").replaceAll("/", "%2F");
  return `instances/${instance}/databases/${encoded}`;
}

/** The reverse of `databaseName`, or undefined for any other kind of name. */
export function parseDatabaseName(
  name: string,
): { instance: string; database: string } | undefined {
  const [, instance, encoded] = DATABASE_NAME.exec(name) ?? [];
  if (instance === undefined || encoded === undefined) return undefined;

  return { instance, database: encoded.replace(/%(25|2F|2A)/gi, decodeURIComponent) };
}

/** `projects/{project}/plans/{plan}/rollout`. */
export function rolloutName(project: string, plan: string): string {
  return `projects/${project}/plans/${plan}/rollout`;
}

/** Reads the name of a rollout, or of a stage, task or run in it. Undefined for any other name. */
export function parseRolloutName(name: string): { project: string; plan: string } | undefined {
  const [, project, plan] = ROLLOUT_NAME.exec(name) ?? [];
  return project === undefined || plan === undefined ? undefined : { project, plan };
}

/** The last part of a resource's name. */
export function idOf(name: string): string {
  return name.slice(name.lastIndexOf("/") + 1);
}

/**
 * Turns `pg1/tenant_*`, as people write it, into a plan's target. A full resource name is returned
 * as it is. Undefined for any other text.
 */
export function targetName(text: string): string | undefined {
  if (parseDatabaseName(text)) return text;

  const [, instance, pattern] = /^([^/]+)\/(.+)$/s.exec(text) ?? [];
  return instance && pattern ? databaseName(instance, pattern) : undefined;
}

/** The reverse of `targetName`: `instance/database`. */
export function targetLabel(name: string): string {
  const parts = parseDatabaseName(name);
  return parts ? `${parts.instance}/${parts.database}` : name;
}

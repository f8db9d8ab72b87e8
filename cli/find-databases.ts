import { parseDatabaseName, type RollwrightClient } from "../client/index.js";
import { idOf, targetLabel } from "../client/names.js";
import { listAll } from "../client/paginate.js";
import { CommandError } from "./errors.js";
import { matchesTarget } from "./names.js";

export interface Selection {
  project: string;
  targets: string[];
}

/** The names of the databases that the targets match. A target that matches none is refused. */
export async function findDatabases(
  client: RollwrightClient,
  { project, targets }: Selection,
): Promise<string[]> {
  const names = new Set<string>();

  for (const target of targets) {
    const matches = await listAll(
      (paging) => client.databases.listDatabases({ project, targets: [target], ...paging }),
      (page) => page.databases,
    );
    if (matches.length === 0) {
      throw new CommandError(
        `--target ${targetLabel(target)} matches no database of ${project}. Check the name and the project. ` +
          "If the database is new, ask an admin to run `rollwright instance sync`.",
      );
    }

    for (const { name } of matches) names.add(name);
  }

  return [...names].sort();
}

/** Refuses a target that matches no database, even after a sync. */
export async function requireMatches(
  client: RollwrightClient,
  selection: Selection,
): Promise<void> {
  // A sync is a write, so it is kept for a target that matches nothing yet.
  await findDatabases(client, selection).catch(async () => {
    await syncInstances(client, selection.targets);
    await findDatabases(client, selection);
  });
}

/**
 * Looks for new databases, if the caller may. Whatever fails, those already known still serve, and
 * each says for itself if it cannot be reached.
 */
export async function syncInstances(client: RollwrightClient, targets: string[]): Promise<void> {
  const patterns = targets.map((target) => parseDatabaseName(target)?.instance ?? "");
  const instances = await listAll(
    (paging) => client.instances.listInstances(paging),
    (page) => page.instances,
  );
  const matched = instances.filter(({ name }) =>
    patterns.some((pattern) => pattern === "-" || matchesTarget(pattern, idOf(name))),
  );

  await Promise.allSettled(matched.map(({ name }) => client.instances.syncInstance({ name })));
}

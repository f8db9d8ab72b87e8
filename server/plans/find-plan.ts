import type { Store } from "../../store/open-store.js";
import type { PlanPage, StoredPlan } from "../../store/plans.js";
import type { Caller } from "../access/caller.js";
import { notFound } from "../refusal.js";
import { ALL, parseName } from "../requests/names.js";
import { readPage } from "../requests/paging.js";
import { requireProject } from "../requests/record-errors.js";

export async function findPlan(store: Store, field: string, name: string): Promise<StoredPlan> {
  const { project, plan } = parseName(field, "projects/{project}/plans/{plan}", name);
  const found = await store.plans.get(Number(plan));
  if (found?.projectId !== project) throw notFound(name, { field });

  return found;
}

interface PlanListing<Item> {
  fetch(page: PlanPage): Promise<Item[]>;
  planIdOf(item: Item): number;
}

/** One page of a project's plans or rollouts, or of all that the caller may read. */
export async function readPlanPage<Item>(
  store: Store,
  caller: Caller,
  request: { parent: string; pageSize: number; pageToken: string },
  listing: PlanListing<Item>,
): Promise<{ items: Item[]; nextPageToken: string }> {
  const { project } = parseName("parent", "projects/{project}", request.parent, ["project"]);
  if (project !== ALL) await requireProject(store.db, project, "parent", caller.projects);
  const projectIds = project === ALL ? caller.projects : [project];

  return readPage(request, {
    start: [Number.MAX_SAFE_INTEGER] as [number],
    fetch: ([before], limit) => listing.fetch({ projectIds, before, limit }),
    keyOf: (item): [number] => [listing.planIdOf(item)],
  });
}

import { featuresKnownIn } from "../../formats/features.js";
import { PlanSchema } from "../../gen/rollwright/v1/plan_pb.js";
import type { Store } from "../../store/open-store.js";
import type { PlanPage, StoredPlan } from "../../store/plans.js";
import { planName } from "../../store/resource-names.js";
import type { Caller } from "../access/caller.js";
import { notFound, Reason, refusal } from "../refusal.js";
import { ALL, parseName } from "../requests/names.js";
import { type Page, readPage } from "../requests/paging.js";
import { requireProject } from "../requests/record-errors.js";

export async function findPlan(store: Store, field: string, name: string): Promise<StoredPlan> {
  const { project, plan } = parseName(field, "projects/{project}/plans/{plan}", name);
  const found = await store.plans.get(Number(plan));
  if (found?.projectId !== project) throw notFound(name, { field });

  return found;
}

/** The names of the features that this build understands in a plan. */
export function knownPlanFeatures(): string[] {
  return featuresKnownIn(PlanSchema).map(({ name }) => name);
}

/** A newer replica may have stored the plan. Here it would be read without its new options. */
export function requireUnderstood(plan: StoredPlan): void {
  const known = knownPlanFeatures();
  const unknown = plan.requiredFeatures.filter((name) => !known.includes(name));
  if (unknown.length === 0) return;

  const resource = planName(plan.projectId, plan.id);
  const description =
    `${resource} uses ${unknown.join(", ")}, which this replica does not know; ` +
    "upgrade every replica of the server, then try again";
  throw refusal(Reason.SERVER_TOO_OLD, description, { resource });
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
): Promise<Page<Item>> {
  const { project } = parseName("parent", "projects/{project}", request.parent, ["project"]);
  if (project !== ALL) await requireProject(store.db, project, "parent", caller.projects);
  const projectIds = project === ALL ? caller.projects : [project];

  return readPage(request, {
    start: [Number.MAX_SAFE_INTEGER] as [number],
    fetch: ([before], limit) => listing.fetch({ projectIds, before, limit }),
    keyOf: (item): [number] => [listing.planIdOf(item)],
  });
}

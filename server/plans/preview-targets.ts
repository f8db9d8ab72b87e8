import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { TargetError } from "../../runner/target.js";
import { findAwaited } from "../../store/databases/databases.js";
import { matchDatabases, matchingInstances } from "../../store/databases/match-databases.js";
import type { Glob } from "../../store/databases/target-patterns.js";
import { instancesServing } from "../../store/instances/read-instances.js";
import { openSource } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { syncInstance } from "../instances/connect-instance.js";
import { invalidField } from "../refusal.js";
import { parseTarget } from "../requests/names.js";
import { matchesNothing, refuseMetadata, takenByAnother } from "../rollouts/find-targets.js";
import type { Creation } from "./preview-plan.js";

const PARALLEL_SYNCS = 8;

/** A database that the plan would reach. */
export interface Subject extends Creation {
  /** Unset for a new one that the store has never heard of. */
  readonly id?: number;
  readonly engine: Engine;
  readonly isNew?: boolean;
}

interface Reach {
  readonly subjects: Subject[];
  /** Why an instance could not be listed, by its id. Its subjects are those of its last listing. */
  readonly outages: Map<string, TargetError>;
}

/** Finds targets as a rollout does, but claims no name for a new database and outlasts an outage. */
export async function findSubjects(
  deps: Dependencies,
  projectId: string,
  targets: readonly string[],
  creations: readonly Creation[],
): Promise<Reach> {
  const { db } = deps.store;
  const patterns = [
    ...targets.map((text, index) => parseTarget(`targets[${index}]`, text)),
    ...creations.map(({ instanceId, name }) => ({ instance: [instanceId], database: [name] })),
  ];
  if (patterns.length === 0) throw invalidField("targets", "give at least one target");

  const serving = await instancesServing(db, projectId, await matchingInstances(db, patterns));
  const outages = await syncAll(deps, [...serving, ...creations.map((each) => each.instanceId)]);
  const matches = await matchDatabases(db, { projectId, patterns });

  const added: Subject[] = [];
  for (const creation of creations) {
    if (!outages.has(creation.instanceId)) await refuseMetadata(deps, creation);

    const row = await findAwaited(db, creation);
    if (row && row.projectId !== projectId) throw takenByAnother(creation);
    if (row && !row.missing) continue;

    const { source } = await openSource(deps.store, creation.instanceId);
    added.push({ ...creation, id: row?.id, engine: source.engine, isNew: true });
  }

  const used = new Set(matches.flatMap((match) => match.patterns));
  for (const [index, { instance, database }] of patterns.slice(0, targets.length).entries()) {
    const mayMatch =
      used.has(index) ||
      [...outages.keys()].some((id) => fits(instance, id)) ||
      added.some(({ instanceId, name }) => fits(instance, instanceId) && fits(database, name));
    if (!mayMatch) throw matchesNothing(projectId, targets[index] ?? "", `targets[${index}]`);
  }

  return { subjects: [...matches, ...added], outages };
}

async function syncAll(deps: Dependencies, ids: string[]): Promise<Reach["outages"]> {
  const outages: Reach["outages"] = new Map();

  await inParallel([...new Set(ids)], PARALLEL_SYNCS, (id) =>
    syncInstance(deps, id).catch((error: unknown) => {
      if (!(error instanceof TargetError)) throw error;
      outages.set(id, error);
    }),
  );
  return outages;
}

function fits([start = "", ...parts]: Glob, text: string): boolean {
  const end = parts.pop();
  if (end === undefined || !text.startsWith(start)) return text === start;

  let rest = text.slice(start.length);
  for (const part of parts) {
    if (!rest.includes(part)) return false;
    rest = rest.slice(rest.indexOf(part) + part.length);
  }
  return rest.endsWith(end);
}

import type { ConnectError } from "@connectrpc/connect";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Plan_Spec } from "../../gen/rollwright/v1/plan_pb.js";
import { TargetError } from "../../runner/target.js";
import { awaitDatabase } from "../../store/databases/databases.js";
import { matchDatabases, matchingInstances } from "../../store/databases/match-databases.js";
import { instancesServing } from "../../store/instances/read-instances.js";
import type { StoredPlan } from "../../store/plans.js";
import { databaseName } from "../../store/resource-names.js";
import { openSource } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { syncInstance } from "../instances/connect-instance.js";
import { quote, Reason, refusal } from "../refusal.js";
import { parseTarget } from "../requests/names.js";
import { requireCreation } from "./check-abilities.js";
import type { Reached } from "./lay-out-rollout.js";

const PARALLEL_SYNCS = 8;

export type TargetDatabase = Reached & { readonly engine: Engine };

interface Creation {
  readonly instanceId: string;
  readonly name: string;
}

type PlanParts = Pick<StoredPlan, "projectId" | "specs">;

/** The databases that a plan reaches, with those that it creates. */
export async function findTargets(deps: Dependencies, plan: PlanParts): Promise<TargetDatabase[]> {
  const { db } = deps.store;
  const { projectId, specs } = plan;
  const targets = specs.flatMap((each, spec) => targetsOf(each).map((text) => ({ spec, text })));
  const patterns = targets.map(({ text }) => parseTarget("targets", text));

  for (const instanceId of new Set(creationsOf(specs).map((each) => each.instanceId))) {
    const { source } = await openSource(deps.store, instanceId);
    requireCreation({ engine: source.engine, instanceId });
  }

  // Listed afresh, so that a tenant created a moment ago is not missed.
  const serving = await instancesServing(db, projectId, await matchingInstances(db, patterns));
  const instanceIds = new Set([...serving, ...creationsOf(specs).map((each) => each.instanceId)]);
  await inParallel([...instanceIds], PARALLEL_SYNCS, (id) => sync(deps, id, specs));

  const awaited = await awaitCreations(deps, plan);
  const matches = await matchDatabases(db, { projectId, patterns, awaited });
  const used = new Set(matches.flatMap((match) => match.patterns));
  const unused = targets.find((_, index) => !used.has(index));
  if (unused) throw matchesNothing(projectId, unused.text);

  return matches.map((match) => {
    const reaching = new Set(match.patterns.flatMap((index) => targets[index]?.spec ?? []));
    return { ...match, specs: [...reaching].sort((a, b) => a - b) };
  });
}

function targetsOf(spec: Plan_Spec): string[] {
  const { config } = spec;
  if (config.case !== "createDatabaseConfig") return config.value?.targets ?? [];

  return creationsOf([spec]).map(({ instanceId, name }) =>
    databaseName(instanceId, name).replaceAll("*", "%2A"),
  );
}

function creationsOf(specs: readonly Plan_Spec[]): Creation[] {
  return specs.flatMap(({ config }) =>
    config.case === "createDatabaseConfig"
      ? [
          {
            instanceId: config.value.target.slice("instances/".length),
            name: config.value.database,
          },
        ]
      : [],
  );
}

/** An export goes by the last listing of an instance that is away: its tasks there fail by name. */
async function sync(deps: Dependencies, id: string, specs: readonly Plan_Spec[]): Promise<void> {
  try {
    await syncInstance(deps, id);
  } catch (error) {
    const onlyExports = specs.every(({ config }) => config.case === "exportDataConfig");
    if (!(onlyExports && error instanceof TargetError)) throw error;
  }
}

async function awaitCreations(deps: Dependencies, plan: PlanParts): Promise<number[]> {
  const { store } = deps;
  const ids: number[] = [];

  for (const creation of creationsOf(plan.specs)) {
    await refuseMetadata(deps, creation);
    const row = await awaitDatabase(store.db, { ...creation, projectId: plan.projectId });
    if (row.projectId !== plan.projectId) throw takenByAnother(creation);
    ids.push(row.id);
  }
  return ids;
}

/** A sync leaves the metadata database out, and "creating" it must not bring it in. */
export async function refuseMetadata(
  { store, runner }: Dependencies,
  creation: Creation,
): Promise<void> {
  if (creation.name !== store.db.$client.options.database) return;

  const { source } = await openSource(store, creation.instanceId);
  const { databases } = await runner.listDatabases(source);
  const own = await store.fingerprint();
  if (databases.some(({ fingerprint }) => fingerprint === own)) {
    const message = `${quote(creation.name)} is Rollwright's own database; choose another name`;
    throw refusal(Reason.DATABASE_NAME_TAKEN, message);
  }
}

/** `field` is where the target lies in the request. A stored plan's target lies in none. */
export function matchesNothing(projectId: string, target: string, field?: string): ConnectError {
  return refusal(
    Reason.NO_MATCHING_DATABASE,
    `the target ${quote(target)} matches no database of projects/${projectId}; ` +
      "check the instance's id, the database's name, and which project it is in",
    { field, prefix: "" },
  );
}

export function takenByAnother({ instanceId, name }: Creation): ConnectError {
  const resource = databaseName(instanceId, name);

  return refusal(
    Reason.DATABASE_NAME_TAKEN,
    `${resource} belongs to another project; choose another name`,
    { resource },
  );
}

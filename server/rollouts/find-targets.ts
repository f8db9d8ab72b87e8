import type { ConnectError } from "@connectrpc/connect";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Plan_Spec } from "../../gen/rollwright/v1/plan_pb.js";
import { TargetError } from "../../runner/target.js";
import type { DatabaseKey } from "../../store/databases/databases.js";
import { awaitDatabase, findAwaited } from "../../store/databases/databases.js";
import {
  matchDatabases,
  matchingInstances,
  readSpelling,
} from "../../store/databases/match-databases.js";
import type { Glob, TargetPattern } from "../../store/databases/target-patterns.js";
import { instancesServing } from "../../store/instances/read-instances.js";
import type { StoredPlan } from "../../store/plans.js";
import { databaseName } from "../../store/resource-names.js";
import { type Outages, openSource } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { syncInstance } from "../instances/connect-instance.js";
import { invalidField, quote, Reason, refusal } from "../refusal.js";
import { parseTarget } from "../requests/names.js";
import { requireCreation } from "./check-abilities.js";
import type { Reached } from "./lay-out-rollout.js";

const PARALLEL_SYNCS = 8;

export type TargetDatabase = Reached & { readonly engine: Engine };

type PlanParts = Pick<StoredPlan, "projectId" | "specs">;

/** The databases that a plan reaches, with those that it creates. */
export async function findTargets(deps: Dependencies, plan: PlanParts): Promise<TargetDatabase[]> {
  const { db } = deps.store;
  const { projectId, specs } = plan;
  const targets = specs.flatMap((each, spec) => targetsOf(each).map((text) => ({ spec, text })));
  const patterns = targets.map(({ text }) => parseTarget("targets", text));

  const creations = creationsOf(specs);
  for (const instanceId of new Set(creations.map((each) => each.instanceId))) {
    const { source } = await openSource(deps.store, instanceId);
    requireCreation({ engine: source.engine, instanceId });
  }

  // An export can use the last listing of an instance that is down: only its tasks there will fail.
  const allowOutages = specs.every(({ config }) => config.case === "exportDataConfig");
  await syncInstances(deps, projectId, patterns, creations, { allowOutages });

  const awaited = await claimNewDatabases(deps, plan);
  const matches = await matchDatabases(db, projectId, patterns, awaited);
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

  // A creation becomes a target that matches only its own name, so a star in that is escaped.
  return creationsOf([spec]).map(({ instanceId, name }) =>
    databaseName(instanceId, name).replaceAll("*", "%2A"),
  );
}

function creationsOf(specs: readonly Plan_Spec[]): DatabaseKey[] {
  return specs.flatMap(({ config }) => {
    if (config.case !== "createDatabaseConfig") return [];

    const { target, database } = config.value;
    return { instanceId: target.slice("instances/".length), name: database };
  });
}

/** Lists the instances again, so that a database created a moment ago is not missed. */
async function syncInstances(
  deps: Dependencies,
  projectId: string,
  patterns: readonly TargetPattern[],
  creations: readonly DatabaseKey[],
  { allowOutages }: { allowOutages: boolean },
): Promise<Outages> {
  const { db } = deps.store;
  const serving = await instancesServing(db, projectId, await matchingInstances(db, patterns));
  const instanceIds = new Set([...serving, ...creations.map((each) => each.instanceId)]);
  const outages: Outages = new Map();

  await inParallel([...instanceIds], PARALLEL_SYNCS, (id) =>
    syncInstance(deps, id).catch((error: unknown) => {
      if (!(allowOutages && error instanceof TargetError)) throw error;
      outages.set(id, error);
    }),
  );
  return outages;
}

/** Claims each new database's name for the plan's project, and returns the ids of their rows. */
async function claimNewDatabases(deps: Dependencies, plan: PlanParts): Promise<number[]> {
  const { store } = deps;
  const ids: number[] = [];
  const creations = creationsOf(plan.specs);
  if (creations.length === 0) return ids;

  const spell = await readSpelling(store.db);
  for (const { instanceId, name } of creations) {
    const creation = { instanceId, name: spell(instanceId, name) };
    await refuseMetadataDatabase(deps, creation);
    const row = await awaitDatabase(store.db, { ...creation, projectId: plan.projectId });
    if (row.projectId !== plan.projectId) throw takenByAnother(creation);
    ids.push(row.id);
  }
  return ids;
}

/** A sync leaves the metadata database out, and "creating" it must not bring it in. */
async function refuseMetadataDatabase(
  { store, runner }: Dependencies,
  creation: DatabaseKey,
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

/** `field` is where the target lies in the request. It is unset for a stored plan's target. */
function matchesNothing(projectId: string, target: string, field?: string): ConnectError {
  return refusal(
    Reason.NO_MATCHING_DATABASE,
    `the target ${quote(target)} matches no database of projects/${projectId}; ` +
      "check the instance's id, the database's name, and which project it is in",
    { field, prefix: "" },
  );
}

function takenByAnother({ instanceId, name }: DatabaseKey): ConnectError {
  const resource = databaseName(instanceId, name);

  return refusal(
    Reason.DATABASE_NAME_TAKEN,
    `${resource} belongs to another project; choose another name`,
    { resource },
  );
}

/** A database that a dry run looks at. */
export interface PreviewTarget extends DatabaseKey {
  /** Unset for a new one that the store has never heard of. */
  readonly id?: number;
  readonly engine: Engine;
  readonly isNew?: boolean;
}

/**
 * `findTargets` for a dry run. It claims no name for a new database. An instance that cannot be
 * listed is returned among the outages, and its databases are taken from its last listing.
 */
export async function findPreviewTargets(
  deps: Dependencies,
  projectId: string,
  targets: readonly string[],
  creations: readonly DatabaseKey[],
): Promise<{ databases: PreviewTarget[]; outages: Outages }> {
  const { db } = deps.store;
  const patterns = [
    ...targets.map((text, index) => parseTarget(`targets[${index}]`, text)),
    ...creations.map(({ instanceId, name }) => ({ instance: [instanceId], database: [name] })),
  ];
  if (patterns.length === 0) throw invalidField("targets", "give at least one target");

  const outages = await syncInstances(deps, projectId, patterns, creations, { allowOutages: true });
  const matches = await matchDatabases(db, projectId, patterns);

  const added: PreviewTarget[] = [];
  const spell = await readSpelling(db);
  for (const { instanceId, name } of creations) {
    const creation = { instanceId, name: spell(instanceId, name) };
    if (!outages.has(creation.instanceId)) await refuseMetadataDatabase(deps, creation);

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
      [...outages.keys()].some((id) => matchesGlob(instance, id)) ||
      added.some(
        ({ instanceId, name }) =>
          matchesGlob(instance, instanceId) &&
          matchesGlob(
            database.map((text) => spell(instanceId, text)),
            name,
          ),
      );
    if (!mayMatch) throw matchesNothing(projectId, targets[index] ?? "", `targets[${index}]`);
  }

  return { databases: [...matches, ...added], outages };
}

/** The store matches patterns in SQL, but it has no rows for what is new or could not be listed. */
function matchesGlob([start = "", ...parts]: Glob, text: string): boolean {
  const end = parts.pop();
  if (end === undefined || !text.startsWith(start)) return text === start;

  let rest = text.slice(start.length);
  for (const part of parts) {
    if (!rest.includes(part)) return false;
    rest = rest.slice(rest.indexOf(part) + part.length);
  }
  return rest.endsWith(end);
}

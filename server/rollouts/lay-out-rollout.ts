import { compareVersions } from "../../formats/version.js";
import {
  type Plan_File,
  type Plan_Spec,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_pb.js";
import type { MatchedDatabase } from "../../store/databases/match-databases.js";
import { databaseName, sheetHash } from "../../store/resource-names.js";
import type {
  Lane,
  RolloutLayout,
  StageLayout,
  Step,
} from "../../store/rollouts/insert-rollout.js";
import { findSharedVersion } from "../plans/validate-plan.js";
import { Reason, refusal } from "../refusal.js";

const MAX_TASKS = 1_000_000;

/** A database that a plan's targets match. */
export interface Reached extends Omit<MatchedDatabase, "engine" | "patterns"> {
  /** The indexes of the specs that reach it, rising. */
  readonly specs: readonly number[];
}

/** Numbers a plan's tasks: stage by stage, database by database, in running order. */
export function layOutRollout(
  specs: readonly Plan_Spec[],
  databases: readonly Reached[],
): RolloutLayout {
  const stages: StageLayout[] = [];
  // Databases that the same specs match have the same steps, which are worked out only once.
  const groups = new Map<string, { steps: Step[]; lanes: Lane[] }>();
  let nextTaskId = 1;

  for (const database of [...databases].sort(inStageOrder)) {
    const key = database.specs.join();
    const group = groups.get(key) ?? { steps: stepsFor(specs, database), lanes: [] };
    groups.set(key, group);

    let stage = stages.at(-1);
    if (stage?.environmentId !== database.environmentId) {
      const { environmentId } = database;
      stage = { environmentId, firstTaskId: nextTaskId, total: 0, databaseCount: 0 };
      stages.push(stage);
    }

    group.lanes.push({
      stage: stages.length - 1,
      databaseId: database.id,
      firstTaskId: nextTaskId,
    });
    stage.total += group.steps.length;
    stage.databaseCount++;
    nextTaskId += group.steps.length;

    checkTaskCount(nextTaskId - 1, databases.length);
  }
  return { stages, groups: [...groups.values()] };
}

export function checkTaskCount(tasks: number, databases: number): void {
  if (tasks <= MAX_TASKS) return;

  throw refusal(
    Reason.TOO_MANY_TASKS,
    `the plan would need more than 1,000,000 tasks for its ${databases} databases; split its targets among several plans`,
  );
}

function inStageOrder(a: Reached, b: Reached): number {
  return (
    a.environmentPosition - b.environmentPosition ||
    compareText(a.environmentId, b.environmentId) ||
    compareText(a.instanceId, b.instanceId) ||
    compareText(a.name, b.name)
  );
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

/**
 * The database's creation, then versions in order whichever spec has them, then the files with no
 * version as the plan has them. Exports come last, but wait for none of these.
 */
function stepsFor(specs: readonly Plan_Spec[], database: Reached): Step[] {
  const entries: { step: Step; file: Plan_File }[] = [];
  const orders = new Set<Plan_VersionOrder>();
  const creations: Step[] = [];
  const exports: Step[] = [];

  for (const spec of database.specs) {
    const config = specs[spec]?.config;
    if (config?.case === "createDatabaseConfig") {
      creations.push({ spec, file: 0, type: "DATABASE_CREATE", sheetSha256: undefined });
    } else if (config?.case === "exportDataConfig") {
      const sheetSha256 = sheetHash(config.value.sheet);
      exports.push({ spec, file: 0, type: "DATABASE_EXPORT", sheetSha256 });
    }
    if (config?.case !== "changeDatabaseConfig") continue;

    for (const [index, file] of config.value.files.entries()) {
      const sheetSha256 = sheetHash(file.sheet);
      entries.push({ step: { spec, file: index, type: "DATABASE_MIGRATE", sheetSha256 }, file });
      if (file.version) orders.add(config.value.versionOrder || Plan_VersionOrder.NUMERIC);
    }
  }

  const [order = Plan_VersionOrder.NUMERIC] = orders;
  const files = entries.map((entry) => entry.file);
  const problem =
    orders.size > 1 ? "they differ in version_order" : findSharedVersion(files, order);
  if (problem) {
    const name = databaseName(database.instanceId, database.name);
    throw refusal(Reason.CONFLICTING_VERSIONS, `several specs reach ${name}, and ${problem}`, {
      resource: name,
    });
  }

  const versioned = entries
    .filter(({ file }) => file.version)
    .sort((a, b) => compareVersions(a.file.version, b.file.version, order));
  const migrations = [...versioned, ...entries.filter(({ file }) => !file.version)];
  return [...creations, ...migrations.map(({ step }) => step), ...exports];
}

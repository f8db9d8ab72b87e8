import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Plan_Spec } from "../../gen/rollwright/v1/plan_pb.js";
import type { Runner } from "../../runner/runner.js";
import { ScriptError } from "../../runner/script.js";
import type { StoredPlan } from "../../store/plans.js";
import { rolloutName, sheetHash } from "../../store/resource-names.js";
import { insertRollout } from "../../store/rollouts/insert-rollout.js";
import { readRollout, type StoredRollout } from "../../store/rollouts/read-rollouts.js";
import { createSmallSheetReader } from "../../store/sheets/read-sheets.js";
import { loadSheet } from "../../store/sheets/sheet-store.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { knownPlanFeatures, requireUnderstood } from "../plans/find-plan.js";
import { describeFile } from "../plans/validate-plan.js";
import { Reason, refusal } from "../refusal.js";
import { checkOnlineEngines, requireExports, requireLanguage } from "./check-abilities.js";
import { findTargets, type TargetDatabase } from "./find-targets.js";
import { layOutRollout } from "./lay-out-rollout.js";
import { findRollout } from "./scope.js";

const PARALLEL_SCRIPT_CHECKS = 4;

interface Script {
  readonly sheetSha256: string;
  /** How a message refers to it. */
  readonly label?: string;
  readonly purpose?: "export";
}

/**
 * Returns the plan's rollout, and creates it if there is none. Every check runs before any task is
 * written, so a refused plan leaves no rollout behind.
 */
export async function createRollout(deps: Dependencies, plan: StoredPlan): Promise<StoredRollout> {
  const existing = await readRollout(deps.store.db, plan.projectId, plan.id);
  if (existing) return existing;

  requireUnderstood(plan);
  const databases = await findTargets(deps, plan);
  const layout = layOutRollout(plan.specs, databases);
  checkAbilities(plan.specs, databases);
  await checkScripts(deps, plan, databases);
  await insertRollout(deps.store.db, plan.id, layout, knownPlanFeatures());

  return findRollout(deps.store, rolloutName(plan.projectId, plan.id));
}

/** What a spec may do depends only on the engine, so one database of each engine is checked. */
function checkAbilities(specs: readonly Plan_Spec[], databases: readonly TargetDatabase[]): void {
  const checked = new Set<string>();

  for (const database of databases) {
    for (const index of database.specs) {
      const key = `${index}/${database.engine}`;
      if (checked.has(key)) continue;
      checked.add(key);

      const config = specs[index]?.config;
      if (config?.case === "exportDataConfig") requireExports(database);
      if (config?.case === "changeDatabaseConfig") requireLanguage(database, config.value.files);
    }
  }
}

/** Splits each file as its runs will, so that a broken file is refused before any other runs. */
async function checkScripts(
  deps: Dependencies,
  plan: StoredPlan,
  databases: readonly TargetDatabase[],
): Promise<void> {
  // For each spec, the names of the databases that it matches, by engine.
  const matchesBySpec = plan.specs.map(() => new Map<Engine, Set<string>>());
  for (const { specs, engine, name } of databases) {
    for (const byEngine of specs.flatMap((spec) => matchesBySpec[spec] ?? [])) {
      byEngine.set(engine, (byEngine.get(engine) ?? new Set<string>()).add(name));
    }
  }

  for (const [index, { config }] of plan.specs.entries()) {
    if (config.case !== "changeDatabaseConfig") continue;
    await checkOnlineEngines(deps.runner, config.value.online, matchesBySpec[index]?.keys() ?? []);
  }

  const checks = plan.specs.flatMap((spec, index) =>
    [...(matchesBySpec[index] ?? [])].flatMap(([engine, databases]) =>
      scriptsOf(spec).map((script) => ({ ...script, engine, databases })),
    ),
  );
  const { db, sheets } = deps.store;
  const hashes = checks.map((check) => check.sheetSha256);
  const readSmall = createSmallSheetReader(db, hashes);

  await inParallel([...checks.entries()], PARALLEL_SCRIPT_CHECKS, ([index, { label, ...check }]) =>
    checkScript(deps.runner, label, {
      ...check,
      loadContent: async () => (await readSmall(index)) ?? loadSheet(sheets, check.sheetSha256),
    }),
  );
}

function scriptsOf({ config }: Plan_Spec): Script[] {
  if (config.case === "exportDataConfig") {
    return [{ sheetSha256: sheetHash(config.value.sheet), purpose: "export" }];
  }
  if (config.case !== "changeDatabaseConfig") return [];

  return config.value.files.map((file) => ({
    sheetSha256: sheetHash(file.sheet),
    label: describeFile(file),
  }));
}

/** Refuses a script that its runs could not split. `file` is undefined for an export's query. */
export async function checkScript(
  runner: Runner,
  file: string | undefined,
  check: Parameters<Runner["checkScript"]>[0],
): Promise<void> {
  try {
    await runner.checkScript(check);
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;

    const description = `${file ?? "the query"}, ${error.message}; nothing was applied`;
    throw refusal(Reason.INVALID_SCRIPT, description, { file, line: error.line, cause: error });
  }
}

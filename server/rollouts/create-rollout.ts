import { Code, ConnectError } from "@connectrpc/connect";
import { ScriptError } from "../../engines/script.js";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Plan_File } from "../../gen/rollwright/v1/plan_service_pb.js";
import { matchDatabases, matchingInstances } from "../../store/databases/match-databases.js";
import type { StoredPlan } from "../../store/plans/plan-store.js";
import { sheetHash } from "../../store/resource-names.js";
import { insertRollout } from "../../store/rollouts/insert-rollout.js";
import { instancesServing } from "../../store/rollouts/instances-serving.js";
import { loadSheet } from "../../store/sheets/load-sheet.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { syncInstance } from "../instances/sync-instance.js";
import { quote } from "../names.js";
import { describeFile } from "../plans/check-plan.js";
import { parseTarget } from "../target-pattern.js";
import { layOutRollout, type Reached } from "./lay-out-rollout.js";

const PARALLEL_SYNCS = 8;
const PARALLEL_SCRIPT_CHECKS = 4;

type Database = Reached & { readonly engine: Engine };

/** Whatever can be refused is refused before anything is written. */
export async function createRollout(deps: Dependencies, plan: StoredPlan): Promise<void> {
  const databases = await findTargets(deps, plan);
  const layout = layOutRollout(plan.specs, databases);
  await checkScripts(deps, plan, databases);
  await insertRollout(deps.store.db, plan.id, layout);
}

async function findTargets(deps: Dependencies, plan: StoredPlan): Promise<Database[]> {
  const { db } = deps.store;
  const { projectId } = plan;
  const targets = plan.specs.flatMap(({ config }, spec) =>
    (config.value?.targets ?? []).map((text) => ({ spec, text })),
  );
  const patterns = targets.map(({ text }) => parseTarget("targets", text));

  // Listed afresh, so that a tenant created a moment ago is not missed.
  const instanceIds = await instancesServing(db, projectId, await matchingInstances(db, patterns));
  await inParallel(instanceIds, PARALLEL_SYNCS, (id) => syncInstance(deps, id));

  const matches = await matchDatabases(db, { projectId, patterns });
  const used = new Set(matches.flatMap((match) => match.patterns));
  const unused = targets.find((_, index) => !used.has(index));
  if (unused) {
    throw new ConnectError(
      `the target ${quote(unused.text)} matches no database of projects/${projectId}; ` +
        "check the instance's id, the database's name, and which project it is in",
      Code.FailedPrecondition,
    );
  }

  return matches.map((match) => {
    const specs = new Set(match.patterns.flatMap((index) => targets[index]?.spec ?? []));
    return { ...match, specs: [...specs].sort((a, b) => a - b) };
  });
}

async function checkScripts(
  deps: Dependencies,
  plan: StoredPlan,
  databases: readonly Database[],
): Promise<void> {
  const audiences = plan.specs.map(() => new Map<Engine, Set<string>>());
  for (const { specs, engine, name } of databases) {
    for (const audience of specs.flatMap((spec) => audiences[spec] ?? [])) {
      audience.set(engine, (audience.get(engine) ?? new Set<string>()).add(name));
    }
  }

  const checks = plan.specs.flatMap(({ config }, spec) =>
    [...(audiences[spec] ?? [])].flatMap(([engine, names]) =>
      (config.value?.files ?? []).map((file) => ({ file, engine, names })),
    ),
  );
  await inParallel(checks, PARALLEL_SCRIPT_CHECKS, (check) => checkScript(deps, check));
}

async function checkScript(
  { store, targets }: Dependencies,
  { file, engine, names }: { file: Plan_File; engine: Engine; names: ReadonlySet<string> },
): Promise<void> {
  const sheetSha256 = sheetHash(file.sheet);
  const loadContent = (): Promise<Buffer> => loadSheet(store.sheets, sheetSha256);

  try {
    await targets.checkScript({ engine, sheetSha256, databases: names, loadContent });
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    throw new ConnectError(
      `${describeFile(file)}, ${error.message}; nothing was applied`,
      Code.InvalidArgument,
    );
  }
}

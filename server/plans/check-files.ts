// CheckPlan and CheckSql: warnings about statements that could lose data or block other sessions.
// The rules are the engines'. This file finds the engines and the content, and caches the results.

import { LRUCache } from "lru-cache";
import { checkScript, uncheckedScript } from "../../engines/registry.js";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { FileCheck } from "../../gen/rollwright/v1/plan_check_pb.js";
import type { Plan_Spec } from "../../gen/rollwright/v1/plan_pb.js";
import { matchDatabases, matchingInstances } from "../../store/databases/match-databases.js";
import { enginesOf } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";
import type { StoredPlan } from "../../store/plans.js";
import { sheetHash } from "../../store/resource-names.js";
import {
  createSmallSheetReader,
  SHEET_START_BYTES,
  type SheetContent,
} from "../../store/sheets/read-sheets.js";
import { parseTarget } from "../requests/names.js";

const MAX_STATEMENT_BYTES = 256 * 1024;
const MAX_FINDINGS = 100;
const CACHE = { max: 20_000, maxSize: 16 * 1024 * 1024 };

type PlanChecker = (
  plan: StoredPlan,
  paths: readonly string[],
  signal: AbortSignal,
) => Promise<FileCheck[]>;

/** Checks a plan's files, or those at `paths`, on each engine that its targets have. */
export function createPlanChecker(store: Store): PlanChecker {
  // A sheet never changes, so its findings on an engine stay valid.
  const cache = new LRUCache<string, FileCheck, () => Promise<FileCheck>>({
    ...CACHE,
    sizeCalculation: (check) => JSON.stringify(check).length,
    // An entry that is evicted while it is being checked must still reach those who wait for it.
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context: runCheck }) => runCheck(),
  });

  return async ({ projectId, specs }, paths, signal) => {
    const wanted = new Set(paths);
    const checks: FileCheck[] = [];

    for (const { config } of specs) {
      if (config.case !== "changeDatabaseConfig") continue;

      const engines = await findEngines(store, projectId, config.value.targets, specs);
      const isOnline = config.value.online !== undefined;
      const files = config.value.files.filter(({ path }) => wanted.size === 0 || wanted.has(path));
      const readSmall = createSmallSheetReader(
        store.db,
        files.map(({ sheet }) => sheetHash(sheet)),
      );

      for (const [index, { sheet, path, version }] of files.entries()) {
        for (const engine of engines) {
          if (signal.aborted) return checks;

          const sha256 = sheetHash(sheet);
          const check = await cache.forceFetch(`${engine}/${sha256}/${isOnline}`, {
            context: async () =>
              checkSheet(store, sha256, await readSmall(index), engine, isOnline),
          });
          checks.push({ ...check, path, version });
        }
      }
    }
    return checks;
  };
}

export async function checkUnsaved(
  store: Store,
  projectId: string,
  targets: string[],
  content: Buffer,
): Promise<FileCheck[]> {
  const engines = await findEngines(store, projectId, targets, []);
  return Promise.all(
    [...engines].map((engine) => checkContent({ content, size: content.length }, engine)),
  );
}

/** Uses only what the store knows, because a check must not connect to a target. */
async function findEngines(
  { db }: Store,
  projectId: string,
  targets: string[],
  specs: readonly Plan_Spec[],
): Promise<Set<Engine>> {
  const patterns = targets.map((target) => parseTarget("targets", target));
  const databases = await matchDatabases(db, projectId, patterns);

  const creating = specs.flatMap(({ config }) =>
    config.case === "createDatabaseConfig" ? config.value.target : [],
  );
  const reached = await matchingInstances(db, patterns);
  const hosts = reached.filter((id) => creating.includes(`instances/${id}`));

  return new Set([...databases.map(({ engine }) => engine), ...(await enginesOf(db, hosts))]);
}

async function checkSheet(
  store: Store,
  sha256: string,
  small: Buffer | undefined,
  engine: Engine,
  isOnline: boolean,
): Promise<FileCheck> {
  if (small) return checkContent({ content: small, size: small.length }, engine, isOnline);

  const sheet = await store.sheets.getSheetMetadata(sha256);
  if (!sheet) throw new Error(`sheet ${sha256} of a plan is missing`);

  return checkContent(sheet, engine, isOnline);
}

async function checkContent(
  sheet: SheetContent,
  engine: Engine,
  isOnline = false,
): Promise<FileCheck> {
  if (sheet.size > SHEET_START_BYTES) {
    return { ...uncheckedScript("This sheet was not checked: it is larger than 2 MiB."), engine };
  }

  const check = await checkScript(engine, sheet.content, MAX_STATEMENT_BYTES, isOnline);
  return {
    ...check,
    findings: check.findings.slice(0, MAX_FINDINGS),
    omittedFindings: Math.max(check.findings.length - MAX_FINDINGS, 0),
  };
}

import { isReservedDatabase } from "../../engines/registry.js";
import { compareVersions, isNumericVersion } from "../../formats/version.js";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import {
  type Plan_File,
  type Plan_Spec,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_pb.js";
import type { Db } from "../../store/connection/connect.js";
import { openInstance } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";
import { findReadableSheets } from "../../store/sheets/read-sheets.js";
import type { Caller } from "../access/caller.js";
import { invalidField, notFound, quote, Reason, refusal } from "../refusal.js";
import { parseId, parseName, parseTarget } from "../requests/names.js";
import { requireProject } from "../requests/record-errors.js";
import { checkOnlineOption } from "../rollouts/check-abilities.js";

const MAX_FILES = 10_000;
const MAX_VERSION_BYTES = 255;
const MAX_PATH_BYTES = 1024;

/** A sheet that a request names in `field`. */
export interface SheetUse {
  readonly field: string;
  readonly name: string;
  readonly sha256: string;
}

/**
 * Refuses whatever is wrong with a plan regardless of the databases that it will match. Returns the
 * checksum of each sheet that it uses, by the sheet's hash.
 */
export async function validatePlan(
  store: Store,
  caller: Caller,
  projectId: string,
  specs: readonly Plan_Spec[],
): Promise<Map<string, string>> {
  const uses = specs.flatMap((spec, index) => checkSpec(`plan.specs[${index}]`, spec));
  if (uses.length > MAX_FILES) {
    throw invalidField(
      "plan.specs",
      `${uses.length} files, but a plan holds at most 10,000; split it into several`,
    );
  }

  await requireProject(store.db, projectId, "parent", caller.projects);
  await checkCreations(store, caller, projectId, specs);

  return findChecksums(store.db, uses, caller.projects);
}

/** How messages refer to a file. */
export function describeFile({ path, version, sheet }: Plan_File): string {
  return path || (version ? `version ${version}` : sheet);
}

function checkSpec(spec: string, { config }: Plan_Spec): SheetUse[] {
  switch (config.case) {
    case "changeDatabaseConfig": {
      const field = `${spec}.change_database_config`;
      checkTargets(field, config.value.targets);
      checkOnlineOption(`${field}.online`, config.value.online);
      return checkFiles(`${field}.files`, config.value.files, config.value.versionOrder);
    }
    case "exportDataConfig": {
      const field = `${spec}.export_data_config`;
      checkTargets(field, config.value.targets);
      return [sheetUse(`${field}.sheet`, config.value.sheet)];
    }
    default:
      return [];
  }
}

function checkTargets(field: string, targets: readonly string[]): void {
  for (const [index, target] of targets.entries())
    parseTarget(`${field}.targets[${index}]`, target);
}

function sheetUse(field: string, name: string): SheetUse {
  const { sha256 } = parseName(field, "projects/{project}/sheets/{sha256}", name);

  return { field, name, sha256 };
}

export function checkFiles(
  field: string,
  files: readonly Plan_File[],
  order: Plan_VersionOrder,
): SheetUse[] {
  const uses = files.map((file, index) => checkFile(`${field}[${index}]`, file, order));

  const problem = findSharedVersion(files, order);
  if (problem) throw refusal(Reason.CONFLICTING_VERSIONS, problem, { field });
  return uses;
}

function checkFile(field: string, file: Plan_File, order: Plan_VersionOrder): SheetUse {
  if (Buffer.byteLength(file.version) > MAX_VERSION_BYTES) {
    throw invalidField(`${field}.version`, `longer than ${MAX_VERSION_BYTES} bytes`);
  }
  if (Buffer.byteLength(file.path) > MAX_PATH_BYTES) {
    throw invalidField(`${field}.path`, `longer than ${MAX_PATH_BYTES} bytes`);
  }
  if (file.version && order !== Plan_VersionOrder.TEXT && !isNumericVersion(file.version)) {
    throw invalidField(
      `${field}.version`,
      `${quote(file.version)} is not numbers separated by . _ or -; ` +
        "set version_order to TEXT to compare versions as text",
    );
  }
  if (file.repeatable && (file.version || !file.path)) {
    throw invalidField(`${field}.repeatable`, "a repeatable file has a path and no version");
  }
  return sheetUse(`${field}.sheet`, file.sheet);
}

/** Says which two files have one version, if any do. */
export function findSharedVersion(
  files: readonly Plan_File[],
  order: Plan_VersionOrder,
): string | undefined {
  const sorted = files
    .filter((file) => file.version)
    .sort((a, b) => compareVersions(a.version, b.version, order));

  for (const [index, file] of sorted.entries()) {
    const before = sorted[index - 1];
    if (before && compareVersions(before.version, file.version, order) === 0) {
      const both = `${describeFile(before)} and ${describeFile(file)}`;
      return `${both} have the same version, ${quote(file.version)}; give each its own version`;
    }
  }
  return undefined;
}

/**
 * A plan that creates a database claims that name for its project. On an instance that gives its
 * new databases to another project, that could capture a tenant of theirs, so only an admin may.
 */
export async function checkCreations(
  store: Store,
  caller: Caller,
  projectId: string,
  specs: readonly Plan_Spec[],
): Promise<void> {
  const seen = new Set<string>();

  for (const [index, { config }] of specs.entries()) {
    if (config.case !== "createDatabaseConfig") continue;

    const field = `plan.specs[${index}].create_database_config`;
    const { target, database } = config.value;
    const instance = parseId(`${field}.target`, "instance", target);

    // A sync never lists a system database, so no plan may take one for its project.
    if (isReservedDatabase(database)) {
      throw invalidField(`${field}.database`, `${quote(database)} is a system database`);
    }
    if (seen.has(`${instance}/${database}`)) {
      throw invalidField(field, `an earlier spec already creates ${quote(database)} there`);
    }
    seen.add(`${instance}/${database}`);

    const found = await openInstance(store.db, store.sealer, instance);
    if (caller.role !== Role.ADMIN && found?.defaultProjectId !== projectId) {
      throw refusal(
        Reason.INSTANCE_NOT_IN_PROJECT,
        `${target} does not have projects/${projectId} as its default project; ` +
          "check the name, or ask an admin to create the plan",
        { field: `${field}.target`, resource: target },
      );
    }
    if (!found) throw notFound(target, { field: `${field}.target` });
  }
}

/** Each sheet's checksum, by its hash. One that none of `projects` stored is refused. */
export async function findChecksums(
  db: Db,
  uses: readonly SheetUse[],
  projects: readonly string[] | undefined,
): Promise<Map<string, string>> {
  const hashes = uses.map((use) => use.sha256);
  const checksums = await findReadableSheets(db, hashes, projects);

  const missing = uses.find((use) => !checksums.has(use.sha256));
  if (!missing) return checksums;

  throw notFound(missing.name, { field: missing.field, advice: "store it with CreateSheet first" });
}

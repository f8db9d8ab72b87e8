import { compareVersions, isNumericVersion } from "../../formats/version.js";
import {
  type Plan_File,
  type Plan_Spec,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_pb.js";
import { parseName } from "../names.js";
import { invalidField, quote } from "../refusal.js";
import { parseTarget } from "../target-pattern.js";
import { checkOnlineOption } from "./check-online.js";

const MAX_FILES = 10_000;
const MAX_VERSION_BYTES = 255;
const MAX_PATH_BYTES = 1024;

export interface SheetUse {
  readonly field: string;
  readonly name: string;
  readonly sha256: string;
}

/** Refuses what is wrong with a plan whichever databases it meets. Returns the sheets it uses. */
export function checkPlan(specs: readonly Plan_Spec[]): SheetUse[] {
  const uses = specs.flatMap((spec, index) => checkSpec(`plan.specs[${index}]`, spec));

  if (uses.length > MAX_FILES) {
    throw invalidField(
      "plan.specs",
      `${uses.length} files, but a plan holds at most 10,000; split it into several`,
    );
  }
  return uses;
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
  return {
    field,
    name,
    sha256: parseName(field, "projects/{project}/sheets/{sha256}", name).sha256,
  };
}

export function checkFiles(
  field: string,
  files: readonly Plan_File[],
  order: Plan_VersionOrder,
): SheetUse[] {
  const uses = files.map((file, index) => checkFile(`${field}[${index}]`, file, order));

  const problem = findSharedVersion(files, order);
  if (problem) throw invalidField(field, problem);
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
      return `${both} have the same version, ${quote(file.version)}; give each its own`;
    }
  }
  return undefined;
}

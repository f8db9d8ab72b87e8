import { compareVersions, isNumericVersion } from "../../engines/migration/version.js";
import {
  type Plan_ChangeDatabaseConfig,
  type Plan_File,
  type Plan_Spec,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_service_pb.js";
import { invalidArgument, parseName, quote } from "../names.js";
import { parseTarget } from "../target-pattern.js";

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
  const uses = specs.flatMap(({ config }, index) =>
    config.case === "changeDatabaseConfig"
      ? checkChange(`plan.specs[${index}].change_database_config`, config.value)
      : [],
  );

  if (uses.length > MAX_FILES) {
    throw invalidArgument(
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

function checkChange(field: string, config: Plan_ChangeDatabaseConfig): SheetUse[] {
  for (const [index, target] of config.targets.entries()) {
    parseTarget(`${field}.targets[${index}]`, target);
  }

  return checkFiles(`${field}.files`, config.files, config.versionOrder);
}

export function checkFiles(
  field: string,
  files: readonly Plan_File[],
  order: Plan_VersionOrder,
): SheetUse[] {
  const uses = files.map((file, index) => checkFile(`${field}[${index}]`, file, order));

  const problem = findSharedVersion(files, order);
  if (problem) throw invalidArgument(field, problem);
  return uses;
}

function checkFile(field: string, file: Plan_File, order: Plan_VersionOrder): SheetUse {
  const { sha256 } = parseName(`${field}.sheet`, "projects/{project}/sheets/{sha256}", file.sheet);

  if (Buffer.byteLength(file.version) > MAX_VERSION_BYTES) {
    throw invalidArgument(`${field}.version`, `longer than ${MAX_VERSION_BYTES} bytes`);
  }
  if (Buffer.byteLength(file.path) > MAX_PATH_BYTES) {
    throw invalidArgument(`${field}.path`, `longer than ${MAX_PATH_BYTES} bytes`);
  }
  if (file.version && order !== Plan_VersionOrder.TEXT && !isNumericVersion(file.version)) {
    throw invalidArgument(
      `${field}.version`,
      `${quote(file.version)} is not numbers separated by . _ or -; ` +
        "set version_order to TEXT to compare versions as text",
    );
  }
  if (file.repeatable && (file.version || !file.path)) {
    throw invalidArgument(`${field}.repeatable`, "a repeatable file has a path and no version");
  }
  return { field: `${field}.sheet`, name: file.sheet, sha256 };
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

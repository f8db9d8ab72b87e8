import { traitsOf } from "../formats/engine-traits.js";
import type { DatabaseVersion } from "../gen/rollwright/v1/history_pb.js";
import type { Instance } from "../gen/rollwright/v1/instance_pb.js";

/** A database with the highest version of all, if any has a version. */
export function newestOf(versions: readonly DatabaseVersion[]): DatabaseVersion | undefined {
  let newest: DatabaseVersion | undefined;
  for (const each of versions) {
    if (each.versionSortKey > (newest?.versionSortKey ?? "")) newest = each;
  }

  return newest;
}

/** Whether a database has a lower version than `newest`. One that could not be read does not. */
export function isBehind(own: DatabaseVersion, newest: DatabaseVersion | undefined): boolean {
  if (own.error || !newest || own.versionSortKey === newest.versionSortKey) return false;

  // 2030 and 2030_add_users name the same version. See `version_sort_key` in the contract.
  return own.version.includes("_") || !newest.versionSortKey.startsWith(`${own.versionSortKey}_`);
}

/** An instance's version without the product name that some servers put before it. */
export function versionWithoutProduct({
  engine,
  engineVersion,
}: Pick<Instance, "engine" | "engineVersion">): string {
  return engineVersion.replace(`${traitsOf(engine).title} `, "");
}

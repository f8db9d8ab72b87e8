import type { DatabaseVersion } from "../gen/rollwright/v1/history_pb.js";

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

  return own.version.includes("_") || !newest.versionSortKey.startsWith(`${own.versionSortKey}_`);
}

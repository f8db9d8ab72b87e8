import {
  type DatabaseVersion,
  type Instance,
  newestOf,
  parseDatabaseName,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";

/** Databases for which it gives the same value are compared with each other. */
export type PeerGroup = (own: DatabaseVersion) => unknown;

export function allTogether(): undefined {
  return undefined;
}

export function byEngine(instances: readonly Instance[]): PeerGroup {
  const engines = new Map(instances.map(({ name, engine }) => [idOf(name), engine]));

  return ({ database }) => engines.get(parseDatabaseName(database)?.instance ?? "");
}

/** Gives, for each of `versions`, the newest of its group. */
export function findNewest(
  versions: readonly DatabaseVersion[],
  groupOf: PeerGroup,
): (own: DatabaseVersion) => DatabaseVersion | undefined {
  const newest = new Map<unknown, DatabaseVersion | undefined>();

  for (const own of versions) {
    const group = groupOf(own);
    newest.set(group, newestOf([newest.get(group) ?? own, own]));
  }

  return (own) => newest.get(groupOf(own));
}

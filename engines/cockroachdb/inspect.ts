import type { DatabaseListing, ServerFacts, Source } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { cockroachDatabases } from "../postgres/cockroach.js";
import { onCluster } from "./connect.js";

/** The first with `autocommit_before_ddl`, which every transaction of a script turns off. */
const OLDEST_MAJOR = 24;

export function checkConnection(source: Source, settings: ConnectSettings): Promise<ServerFacts> {
  return onCluster(source, settings, async ({ parameters }, version) => {
    const warnings: string[] = [];
    const refusal = refusalOf(version);

    if (parameters.get("is_superuser") === "on") {
      warnings.push(
        "The account has the admin role, so a script can reach every database and the cluster's settings. Prefer a user that only owns the databases it changes.",
      );
    }
    if (refusal) warnings.push(`Changes will be refused: ${refusal}.`);

    return { version, warnings };
  });
}

export function listDatabases(source: Source, settings: ConnectSettings): Promise<DatabaseListing> {
  return onCluster(source, settings, async (connection, version) => ({
    version,
    databases: await cockroachDatabases(connection, source.dataSource.database),
  }));
}

/** Why no change can run on this version, if that is so. */
export function refusalOf(version: string): string | undefined {
  const major = Number(/ v(\d+)\./.exec(version)?.[1]);

  return major < OLDEST_MAJOR
    ? `${version} is too old. Upgrade the cluster to v${OLDEST_MAJOR}.1 or later`
    : undefined;
}

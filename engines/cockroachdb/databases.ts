import { CREATION_TIMEOUT_MS, type NewDatabase } from "../../runner/engine.js";
import type { DatabaseListing, ServerFacts, Source } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { cockroachDatabases, sendCreateDatabase } from "../kits/postgres-protocol/databases.js";
import { onCluster } from "./open-connection.js";
import { rulesOutEffects } from "./server-error.js";

/** The first with `autocommit_before_ddl`, which every transaction of a script turns off. */
const OLDEST_MAJOR = 24;

export function checkConnection(source: Source, settings: ConnectSettings): Promise<ServerFacts> {
  return onCluster(source, settings, async ({ parameters }, version) => {
    const warnings: string[] = [];
    const refusal = findVersionProblem(version);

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
export function findVersionProblem(version: string): string | undefined {
  const major = Number(/ v(\d+)\./.exec(version)?.[1]);

  return major < OLDEST_MAJOR
    ? `${version} is too old. Upgrade the cluster to v${OLDEST_MAJOR}.1 or later`
    : undefined;
}

export function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  return onCluster(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const existing = await cockroachDatabases(connection, wanted.database);
    if (existing.some(({ name }) => name === wanted.database)) return false;

    return sendCreateDatabase(connection, wanted, rulesOutEffects);
  });
}
